"""A model as one SELECT that runs unchanged on SQLite, PostgreSQL and DuckDB.

Each column is first read as `conform` would read it. Going through text is what makes that
portable: it is the one cast that booleans, numbers and strings have on all three.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from riskscore.card.decision import RiskBand
from riskscore.card.formula import LOG_ODDS_RANGE, Formula, Group
from riskscore.card.render.formatting import visible
from riskscore.data.cells.codes import code_key
from riskscore.data.cells.meaning import FLAG_WORDS, level_key, to_number, to_number_or_flag
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import SqlCell, number_text, sql_number, sql_text
from riskscore.data.parsing.missing import USUAL_IN_NUMBERS, USUAL_IN_TEXT
from riskscore.errors import InputError

_MAX_LOOKUP_ROWS = 200
# Engines limit the depth of an expression, and a flat sum is as deep as it is long.
_TERMS_PER_BRACKET = 50


def select_statement(
    formula: Formula, table: str | Sequence[str], bands: Sequence[RiskBand], note: str, strict: bool
) -> str:
    """Return a SELECT of all columns of `table`, then `total`, `risk` and any `band`."""
    total, comment = (
        _total(formula, formula.needed if strict else []),
        visible(note).replace("*", ""),
    )
    columns = ["t.*", f"{total} AS total", f"{_risk(formula, total)} AS risk"]
    if bands:
        columns.append(f"{_band(bands, total)} AS band")
    statement = (
        f"SELECT /* {comment} */\n  " + ",\n  ".join(columns) + f"\nFROM {_table_name(table)} AS t"
    )
    if found := re.search(r"[\x00\ud800-\udfff]", statement):
        raise InputError(
            f"A name or a level holds the character {found[0]!r}, which SQL cannot. "
            "Remove it from the data and fit again."
        )
    return statement


def _table_name(table: str | Sequence[str]) -> str:
    parts = table.split(".") if isinstance(table, str) else table
    if not (isinstance(parts, Sequence) and parts and all(isinstance(p, str) and p for p in parts)):
        raise InputError(f'table must be a name like "people" or "schema.people", not {table!r}.')
    return ".".join(map(_quoted, parts))


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _total(formula: Formula, needed: Sequence[str]) -> str:
    terms = [
        f"{'-' if weight < 0 else '+'} {sql_number(abs(weight))} * " + line.sql(cell)
        for group in formula.groups
        for cell in [_cell(group)]
        for line, weight in group.terms
    ]
    terms += [
        f"+ {_known_bounds(group.column)}" for group in formula.groups if group.column.bounded
    ]
    terms += [
        f"+ CASE WHEN {_cell(group, must_tell_gaps=True).value} IS NULL THEN NULL ELSE 0 END"
        for group in formula.groups
        if group.column.name in needed
    ]
    sums = [
        "\n    ".join(["(0", *terms[start : start + _TERMS_PER_BRACKET]]) + "\n  )"
        for start in range(0, len(terms), _TERMS_PER_BRACKET)
    ]
    total = sums[0] if len(sums) == 1 else f"({' + '.join(sums) or 0})"
    return total if formula.whole else f"CAST({total} AS DOUBLE PRECISION)"


def _risk(formula: Formula, total: str) -> str:
    totals = formula.reachable_totals() if formula.whole else None
    if totals is not None and len(totals) <= _MAX_LOOKUP_ROWS:
        # The card's own table: it can be read, and some builds of SQLite have no EXP.
        rows = "".join(
            f"\n    WHEN {sql_number(value)} THEN {risk:.16e}"
            for value, risk in zip(totals, formula.risks(totals), strict=True)
        )
        return f"CAST(CASE {total}{rows}\n  END AS DOUBLE PRECISION)"
    # Clipped, because PostgreSQL raises an error where EXP overflows or underflows.
    log_odds = f"{formula.scale:.16e} * {total} + {formula.intercept:.16e}"
    low, high = map(sql_number, LOG_ODDS_RANGE)
    return (
        f"1 / (1 + EXP(-CAST(CASE\n  WHEN {log_odds} < {low} THEN {low}\n"
        f"  WHEN {log_odds} > {high} THEN {high}\n  ELSE {log_odds} END AS DOUBLE PRECISION)))"
    )


def _band(bands: Sequence[RiskBand], total: str) -> str:
    lowest, *others = bands
    cases = "".join(
        f"\n  WHEN {total} >= {sql_number(band.total)} THEN {sql_text(band.name)}"
        for band in reversed(others)
    )
    return f"CASE{cases}\n  WHEN {total} IS NOT NULL THEN {sql_text(lowest.name)} END"


def _key(column: ColumnSchema) -> tuple[str, str]:
    # Unqualified, SQLite would take the name of a column that it lacks for a string.
    cell = f"t.{_quoted(column.name)}"
    return cell, f"LOWER(TRIM(CAST({cell} AS TEXT)))"


def _cell(group: Group, must_tell_gaps: bool = False) -> SqlCell:
    """Return a column as its lines read it."""
    column = group.column
    cell, key = _key(column)
    # Words such as "N/A" matter only where being missing differs from "no", or from "any other".
    *known, gap = group.subtotals(group.cases())
    tells_gaps = (
        must_tell_gaps or bool(group.prefixes) or gap != known[0 if column.kind == "flag" else -1]
    )
    value = _typed(column, cell, key, tells_gaps)
    # Words go first, so that none is ever cast to a number.
    codes = sorted(column.missing_codes, key=lambda code: to_number(code) is not None)
    tests = {code: _is_code(code, column, key, value) for code in codes}
    named = "".join(f" WHEN {tests[c]} THEN {sql_text(code_key(c))}" for c in codes)
    missing = list(tests.values())
    if column.kind == "text" and tells_gaps:
        usual = sorted(USUAL_IN_TEXT - set(map(level_key, column.levels)))
        missing.append(f"{key} IN ({_listed(usual)})")
    if missing:
        value = f"(CASE {''.join(f'WHEN {test} THEN NULL ' for test in missing)}ELSE {value} END)"
    return SqlCell(value, f"(CASE{named} END)")


def _is_code(code: str, column: ColumnSchema, key: str, value: str) -> str:
    number = to_number(code)
    if number is None or not np.isfinite(number):
        return f"{key} = {sql_text(level_key(code))}"
    if column.kind == "number":
        with np.errstate(over="ignore"):  # A column of single precision holds 99.9 inexactly.
            single = float(np.float32(number)) if number % 1 else number
        return f"{value} IN ({', '.join(map(sql_number, dict.fromkeys([number, single])))})"
    # A typed column may show the code 9 as 9.0 or 9.00.
    spellings = _listed([level_key(code), number_text(number)])
    return f"({key} IN ({spellings}) OR RTRIM({key}, '0') = {sql_text(_stem(number))})"


def _known_bounds(column: ColumnSchema) -> str:
    """Return 0, or NULL for a bound that fitting did not see: a cut-off may lie beyond it."""
    _, key = _key(column)
    is_new = f"{key} NOT IN ({_listed(map(level_key, column.bounded))})"
    return (
        f"CASE WHEN SUBSTR({key}, 1, 1) IN ('<', '>', '≤', '≥') AND {is_new} THEN NULL ELSE 0 END"
    )


def _listed(texts: Iterable[str]) -> str:
    return ", ".join(map(sql_text, dict.fromkeys(texts)))


def _typed(column: ColumnSchema, cell: str, key: str, tells_gaps: bool) -> str:
    if column.kind == "number":
        # A number ends in a digit. NaN, which sorts above all numbers, and blanks do not.
        text = f"RTRIM(CAST({cell} AS TEXT), ' .')"
        is_number = f"RTRIM({text}, '0123456789') <> {text}"
        bounds = "".join(
            f"WHEN {key} = {sql_text(level_key(bound))} THEN {sql_number(value)} "
            for bound, value in column.bounded.items()
        )
        if bounds:
            is_number += f" AND SUBSTR({key}, 1, 1) NOT IN ('<', '>', '≤', '≥')"
        return f"(CASE {bounds}WHEN {is_number} THEN CAST({cell} AS DOUBLE PRECISION) END)"
    if column.kind == "list":
        return key
    if column.kind == "flag":
        yes = _listed(_spellings(1.0))
        usual = _listed(["", *sorted(USUAL_IN_NUMBERS)] if tells_gaps else ["", "nan"])
        return (
            f"(CASE WHEN {key} IN ({yes}) OR RTRIM({key}, '0') = '1.' THEN 1 "
            f"WHEN {key} NOT IN ({usual}) THEN 0 END)"
        )
    aliases, stems = _level_aliases(column.levels)
    level = _mapped(f"RTRIM({key}, '0')", stems, key)
    return f"NULLIF({_mapped(key, aliases, level)}, '')"


def _mapped(value: str, mapping: Mapping[str, str], otherwise: str) -> str:
    cases = "".join(f" WHEN {sql_text(old)} THEN {sql_text(new)}" for old, new in mapping.items())
    return f"CASE {value}{cases} ELSE {otherwise} END" if mapping else otherwise


def _stem(number: float) -> str:
    """Return what 9.0 and 9.00 have in common once their last zeros are trimmed."""
    return np.format_float_positional(number)


def _spellings(number: float) -> list[str]:
    words = [word for word, value in FLAG_WORDS.items() if value == number]
    return [number_text(number), *words]


def _level_aliases(levels: Sequence[str]) -> tuple[dict[str, str], dict[str, str]]:
    """Map what a typed column would show to levels that are codes, as true to "yes".

    The second map is from the stems of decimals, as that of 1.00 to "01".
    """
    keys = [level_key(level) for level in levels]
    by_number: dict[float, list[str]] = {}
    for key in keys:
        if (number := to_number_or_flag(key)) is not None:
            by_number.setdefault(number, []).append(key)
    coded = {number: alike[0] for number, alike in by_number.items() if len(alike) == 1}
    aliases = {spelling: key for number, key in coded.items() for spelling in _spellings(number)}
    if by_number and sum(map(len, by_number.values())) == len(keys):
        aliases["nan"] = ""
    known = set(keys)
    aliases = {spelling: key for spelling, key in aliases.items() if spelling not in known}
    return aliases, {_stem(number): key for number, key in coded.items() if np.isfinite(number)}
