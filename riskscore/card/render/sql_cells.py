"""Each column in SQL, read as `conform` would read it.

Going through text is what makes that portable: it is the one cast that booleans, numbers and
strings have on every engine.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from riskscore.card.formula import Group
from riskscore.card.render.aliases import level_aliases, spellings, stem
from riskscore.card.render.dialects import Dialect
from riskscore.card.render.sql_lines import SqlCell
from riskscore.data.cells.codes import code_key
from riskscore.data.cells.meaning import level_key, to_number
from riskscore.data.lines import number_text
from riskscore.data.parsing.missing import USUAL_IN_NUMBERS, USUAL_IN_TEXT


class SqlColumn:
    """The column that some lines read."""

    def __init__(self, group: Group, sql: Dialect) -> None:
        self._group, self._column, self._sql = group, group.column, sql
        # Unqualified, SQLite would take the name of a column that it lacks for a string.
        self._cell = f"t.{sql.name(group.column.name)}"
        self._key = sql.key(self._cell)
        self._stem = sql.without_last_zeros(self._key)
        self._is_bound = f"{sql.start(self._key, 1)} IN ({self._listed('<>≤≥')})"

    def read(self, must_tell_gaps: bool = False) -> SqlCell:
        """Read a column of any type, in any spelling."""
        group, column = self._group, self._column
        # Words such as "N/A" matter only where being missing differs from "no" or "any other".
        *known, gap = group.subtotals(group.cases())
        usual = known[0 if column.kind == "flag" else -1]
        tells_gaps = must_tell_gaps or bool(group.prefixes) or bool(gap != usual)
        value = self._typed(tells_gaps)
        # Words go first, so that none is ever cast to a number.
        codes = sorted(column.missing_codes, key=lambda code: to_number(code) is not None)
        words = sorted(USUAL_IN_TEXT - set(map(level_key, column.levels)))
        others = [f"{self._key} IN ({self._listed(words)})"] * (
            column.kind == "text" and tells_gaps
        )
        return self._with_codes(value, {code: self._is_code(code, value) for code in codes}, others)

    def plain(self) -> SqlCell:
        """Take a clean, typed column as it is, but for its codes for missing."""
        column, sql = self._column, self._sql
        value = sql.flag(self._cell) if column.kind == "flag" else self._cell
        if column.kind in ("text", "list"):
            tests = {code: f"{value} = {sql.text(code)}" for code in column.missing_codes}
        else:  # A column of numbers cannot hold a word.
            numbers = {code: to_number(code) for code in column.missing_codes}
            tests = {
                code: "1 = 0" if x is None or not np.isfinite(x) else f"{value} = {sql.number(x)}"
                for code, x in numbers.items()
            }
        return self._with_codes(value, tests, [], is_plain=True)

    def known_bounds(self) -> str:
        """Return 0, or NULL for a bound that fitting did not see: a cut-off may lie beyond it."""
        is_new = f"{self._key} NOT IN ({self._listed(map(level_key, self._column.bounded))})"
        return f"CASE WHEN {self._is_bound} AND {is_new} THEN NULL ELSE 0 END"

    def _with_codes(
        self, value: str, tests: Mapping[str, str], others: list[str], *, is_plain: bool = False
    ) -> SqlCell:
        named = "".join(f" WHEN {t} THEN {self._sql.text(code_key(c))}" for c, t in tests.items())
        if missing := [*tests.values(), *others]:
            value = f"(CASE {''.join(f'WHEN {t} THEN NULL ' for t in missing)}ELSE {value} END)"
        return SqlCell(value, f"(CASE{named} END)", self._sql, is_plain)

    def _is_code(self, code: str, value: str) -> str:
        number, sql = to_number(code), self._sql
        if number is None or not np.isfinite(number):
            return f"{self._key} = {sql.text(level_key(code))}"
        if self._column.kind == "number":
            with np.errstate(over="ignore"):  # A column of single precision holds 99.9 inexactly.
                single = float(np.float32(number)) if number % 1 else number
            return f"{value} IN ({', '.join(map(sql.number, dict.fromkeys([number, single])))})"
        # A typed column may show the code 9 as 9.0 or 9.00.
        listed = self._listed([level_key(code), number_text(number)])
        return f"({self._key} IN ({listed}) OR {self._stem} = {sql.text(stem(number))})"

    def _typed(self, tells_gaps: bool) -> str:
        column, key, sql = self._column, self._key, self._sql
        if column.kind == "number":
            is_number = sql.ends_in_digit(self._cell)
            bounds = "".join(
                f"WHEN {key} = {sql.text(level_key(bound))} THEN {sql.number(value)} "
                for bound, value in column.bounded.items()
            )
            is_number += f" AND NOT {self._is_bound}" if bounds else ""
            return f"(CASE {bounds}WHEN {is_number} THEN CAST({self._cell} AS {sql.double}) END)"
        if column.kind == "list":
            return key
        if column.kind == "flag":
            usual = self._listed(["", *sorted(USUAL_IN_NUMBERS)] if tells_gaps else ["", "nan"])
            yes = self._listed(spellings(1.0))
            return (
                f"(CASE WHEN {key} IN ({yes}) OR {self._stem} = '1.' THEN 1 "
                f"WHEN {key} NOT IN ({usual}) THEN 0 END)"
            )
        aliases, stems = level_aliases(column.levels)
        return f"NULLIF({self._mapped(key, aliases, self._mapped(self._stem, stems, key))}, '')"

    def _mapped(self, value: str, mapping: Mapping[str, str], otherwise: str) -> str:
        text = self._sql.text
        cases = "".join(f" WHEN {text(old)} THEN {text(new)}" for old, new in mapping.items())
        return f"CASE {value}{cases} ELSE {otherwise} END" if mapping else otherwise

    def _listed(self, texts: Iterable[str]) -> str:
        return ", ".join(map(self._sql.text, dict.fromkeys(texts)))
