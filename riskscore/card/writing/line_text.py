"""From the text of a line, as a card prints it, to the line."""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from riskscore.card.writing.columns import ColumnFacts
from riskscore.data.cells.codes import code_key
from riskscore.data.cells.headers import header_key
from riskscore.data.cells.meaning import level_key, to_number
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import (
    AtLeast,
    AtLeastLevel,
    Below,
    Between,
    Except,
    Flag,
    Has,
    IsAnyOf,
    IsCode,
    IsLevel,
    IsMissing,
    IsNo,
    IsOther,
    Lacks,
    Line,
    PerUnit,
    StartsWith,
    TickLine,
    number_text,
)
from riskscore.data.tables import list_values
from riskscore.errors import InputError, nearest_hint

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_SIGN = r"\s*(>=|<=|[≥≤<>]|==?)\s*"
_WORDS = r"\s+(starts with|has|lacks|is not)\s+|\s+(is missing|is known|per unit)$"
_SIGNS = {"≥": ">=", "≤": "<=", "==": "="}
UNLESS = ", unless "


class _Parts(NamedTuple):
    """A column's name, the sign or words after it, and the rest."""

    name: str
    operator: str
    rest: str = ""


class LineReader:
    """Reads lines. `columns` gains those that they need, and the levels that they name."""

    def __init__(
        self, schema: Sequence[ColumnSchema], facts: ColumnFacts, texts: Iterable[str]
    ) -> None:
        self._facts = facts
        self.columns = {column.name: column for column in facts.applied(schema)}
        uses: dict[str, list[_Parts]] = {}
        for parts in (self._split(text.partition(UNLESS)[0]) for text in texts):
            if parts.name not in self.columns:
                uses.setdefault(header_key(parts.name), []).append(parts)
        self.new = [own[0].name for own in uses.values()]
        implied = facts.applied(map(_implied_column, uses.values()))
        self.columns |= {column.name: column for column in implied}
        facts.check(list(self.columns))

    def line(self, text: str) -> Line:
        """Return the line that a text stands for."""
        text, unless, others = text.partition(UNLESS)
        line = self._plain(text)
        if not unless:
            return line
        starts = rf"(?:, | or )(?={re.escape(line.column)} )"
        parts = [line, *map(self._plain, re.split(starts, others))]
        ticks = [part for part in parts if isinstance(part, TickLine) and not part.cutoffs]
        if len(ticks) < len(parts):
            raise InputError(f"In {text + unless + others!r}, 'unless' needs levels or codes.")
        return Except(line.column, ticks[0], tuple(ticks[1:]))

    def _split(self, text: str) -> _Parts:
        text, known = text.strip(), {header_key(name): name for name in self.columns}
        if header_key(text) in known:
            return _Parts(known[header_key(text)], "")
        if ends := re.fullmatch(rf"(?s)({NUMBER})\s*(?:<=|≤)\s*(.+?)\s*<\s*({NUMBER})", text):
            found = [_Parts(ends[2], "between", f"{ends[1]} {ends[3]}")]
        else:
            marks = [*re.finditer(_SIGN, text), *re.finditer(_WORDS, text)]
            found = [
                _Parts(text[: m.start()], _SIGNS.get(word, word), text[m.end() :])
                for m in marks
                if m.start() and (word := m[m.lastindex or 1])
            ]
        # A name may itself hold a sign, so a known one decides where the text is cut.
        parts = next(
            (p for p in found if header_key(p.name) in known), [*found, _Parts(text, "")][0]
        )
        if not parts.name:
            raise InputError("A line is blank. Write it as the card prints it, as in 'age >= 65'.")
        return parts._replace(name=known.get(header_key(parts.name), parts.name))

    def _plain(self, text: str) -> Line:
        name, operator, rest = self._split(text)
        column = self.columns[name]
        if operator == "is missing":
            self.columns[name] = replace(column, had_missing=True)
            return IsMissing(name)
        if operator == "is known":
            return IsOther(name, ())
        if column.kind == "list" and operator in ("has", "lacks"):
            (item,) = self._levels(name, rest, is_list=False)
            return (Has if operator == "has" else Lacks)(name, item, column.separator or ",")
        line = self._on_text(name, operator, rest) if column.kind == "text" else None
        if column.kind in ("number", "flag"):
            line = self._on_number(name, operator, rest)
        if line is None:
            holds = {"flag": "yes or no", "number": "numbers", "text": "levels", "list": "lists"}
            raise InputError(
                f"The line {text!r} does not suit {name!r}, which holds {holds[column.kind]}. ",
                f"Write it as in {_example(column)}.",
            )
        return line

    def _on_number(self, name: str, operator: str, rest: str) -> Line | None:
        column, number = self.columns[name], to_number(rest)
        if column.kind == "flag" and operator in ("", "="):
            if rest.lower() in ("", "yes", "1"):
                return Flag(name)
            if rest.lower() in ("no", "0"):
                return IsNo(name)
        if operator == "between":
            return Between(name, *map(float, rest.split()))
        if operator == "per unit":
            if column.low is None or column.high is None:
                raise InputError(
                    f"Points per unit need the least and greatest {name!r}, in ranges."
                )
            return PerUnit(name, (column.low + column.high) / 2)
        if operator == "=":
            code = next((c for c in column.missing_codes if code_key(c) == code_key(rest)), None)
            return None if code is None else IsCode(name, code)
        if number is None or not math.isfinite(number):
            return None
        if operator in (">", "<="):
            step = math.floor(number) + 1
            if not (column.whole and column.low is not None):
                sign = ">=" if operator == ">" else "<"
                raise InputError(
                    f"A card's cut-offs are 'at least' or 'under', so it has no {operator!r}. "
                    f"In place of '{name} {operator} {number_text(number)}', write the next value "
                    f"that can be recorded, such as '{name} {sign} {step}' for whole numbers."
                )
            number, operator = float(step), ">=" if operator == ">" else "<"
        return (
            {">=": AtLeast, "<": Below}[operator](name, number) if operator in (">=", "<") else None
        )

    def _on_text(self, name: str, operator: str, rest: str) -> Line | None:
        column = self.columns[name]
        signed = (
            x for x in column.levels if IsLevel(name, x).printed == f"{name} {operator} {rest}"
        )
        if (level := next(signed, None)) is not None:
            return IsLevel(name, level)
        if operator == "starts with":
            return StartsWith(name, rest)
        if operator == ">=" and column.ordered:
            (level,) = self._levels(name, rest, is_list=False)
            return AtLeastLevel(name, column.levels[column.levels.index(level) :])
        if operator not in ("=", "is not"):
            return None
        levels = self._levels(name, rest, is_list=True)
        if operator == "is not":
            return IsOther(name, levels)
        return IsAnyOf(name, levels) if levels[1:] else IsLevel(name, levels[0])

    def _levels(self, name: str, text: str, *, is_list: bool) -> tuple[str, ...]:
        """Return the levels in "A, B or C", as the column spells them."""
        column = self.columns[name]
        known = {level_key(level): level for level in column.levels}
        found = _pieces(text, known) if is_list else [text]
        for level in (x for x in found if level_key(x) not in known):
            if column.lists_all or not level.strip():
                raise InputError(
                    f"{name!r} has no level {level!r}.{nearest_hint(level, column.levels)} Its "
                    f"levels are {list_values(column.levels)}. To add one, list them all in levels."
                )
            known[level_key(level)] = level.strip()
        self.columns[name] = replace(column, levels=tuple(known.values()))
        return tuple(known[level_key(level)] for level in found)


def _pieces(text: str, known: Collection[str]) -> list[str]:
    """Cut "A, B or C" apart. A level that is `known`, or in quotes, may hold a comma or an "or"."""
    parts, found = re.split(r"(, | or )(?=(?:[^“”]*“[^”]*”)*[^“”]*$)", text), []
    while parts:
        ends = (n for n in range(len(parts), 0, -2) if level_key("".join(parts[:n])) in known)
        end = next(ends, 0)
        found.append("".join(parts[:end]) or parts[0].strip("“”"))
        parts = parts[max(end, 1) + 1 :]
    return found


def _implied_column(uses: Sequence[_Parts]) -> ColumnSchema:
    """Return the simplest column that all these lines could read."""
    name, operators = uses[0].name, {use.operator for use in uses} - {"is missing", "is known"}
    values = [use.rest for use in uses if use.operator == "="]
    is_compared = (
        u.operator in (">=", "<", ">", "<=") and to_number(u.rest) is not None for u in uses
    )
    if operators & {"has", "lacks"}:
        return ColumnSchema(name, "list", had_missing=True, separator=",", lists_all=False)
    if operators & {"between", "per unit"} or any(is_compared):
        # Beside cut-offs, a single value can only be a code for missing.
        return ColumnSchema(name, "number", missing_codes=tuple(values), had_missing=bool(values))
    is_answered = operators == {"="} and {value.lower() for value in values} <= {"yes", "no"}
    if "" in operators or is_answered:
        codes = tuple(value for value in values if value.lower() not in ("yes", "no", "1", "0"))
        return ColumnSchema(name, "flag", missing_codes=codes, had_missing=bool(codes))
    return ColumnSchema(name, "text", lists_all=False)


def _example(column: ColumnSchema) -> str:
    name, level = column.name, [*column.levels, "A"][0]
    if column.kind == "text":
        return f"'{name} = {level}'. For 'at least', list its levels from low to high in levels"
    examples = {
        "flag": f"'{name}' or '{name} = no'",
        "number": f"'{name} >= 65', '{name} < 40', '40 <= {name} < 65' or '{name} per unit'",
        "list": f"'{name} has {level}'",
    }
    return examples[column.kind]
