"""A model as one SELECT that runs unchanged on SQLite, PostgreSQL and DuckDB.

Each column is first read as `conform` would read it. Going through text is what makes that
portable: it is the one cast that booleans, numbers and strings have on all three.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from riskscore.card.decision import RiskBand
from riskscore.card.formula import LOG_ODDS_RANGE, Formula
from riskscore.data.cells import FLAG_WORDS, level_key, to_number_or_flag
from riskscore.data.columns import ColumnSchema
from riskscore.data.lines import number_text, sql_number, sql_text
from riskscore.errors import InputError

_MAX_LOOKUP_ROWS = 200
# Engines limit the depth of an expression, and a flat sum is as deep as it is long.
_TERMS_PER_BRACKET = 50


def select_statement(
    formula: Formula, table: str | Sequence[str], bands: Sequence[RiskBand]
) -> str:
    """Return a SELECT of all columns of `table`, then `total`, `risk` and any `band`."""
    total = _total(formula)
    columns = ["t.*", f"{total} AS total", f"{_risk(formula, total)} AS risk"]
    if bands:
        columns.append(f"{_band(bands, total)} AS band")
    statement = "SELECT\n  " + ",\n  ".join(columns) + f"\nFROM {_table_name(table)} AS t"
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


def _total(formula: Formula) -> str:
    terms = [
        f"{'-' if weight < 0 else '+'} {sql_number(abs(weight))} * " + line.sql(value)
        for group in formula.groups
        for value in [_conformed(group.column)]
        for line, weight in group.terms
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
    return f"CASE{cases}\n  ELSE {sql_text(lowest.name)} END" if cases else sql_text(lowest.name)


def _conformed(column: ColumnSchema) -> str:
    """Return the column as a number, or as a level's key, with NULL where it is missing."""
    # Unqualified, SQLite would take the name of a column that it lacks for a string.
    cell = f"t.{_quoted(column.name)}"
    key = f"LOWER(TRIM(CAST({cell} AS TEXT)))"
    value = _typed(column, cell, key)
    if not column.missing_codes:
        return value
    words = [level_key(code) for code in column.missing_codes]
    numbers = column.missing_numbers
    coded = f"{key} IN ({_listed([*words, *map(number_text, numbers)])})"
    if column.kind == "number":
        for number in numbers:
            value = f"NULLIF({value}, {sql_number(number)})"
    elif numbers:  # A typed column may show the code 9 as 9.0 or 9.00.
        coded += f" OR RTRIM({key}, '0') IN ({_listed(map(_stem, numbers))})"
    return f"(CASE WHEN {coded} THEN NULL ELSE {value} END)"


def _listed(texts: Iterable[str]) -> str:
    return ", ".join(map(sql_text, dict.fromkeys(texts)))


def _typed(column: ColumnSchema, cell: str, key: str) -> str:
    if column.kind == "number":
        # A number ends in a digit. NaN, which sorts above all numbers, and blanks do not.
        text = f"RTRIM(CAST({cell} AS TEXT), ' .')"
        is_number = f"RTRIM({text}, '0123456789') <> {text}"
        return f"(CASE WHEN {is_number} THEN CAST({cell} AS DOUBLE PRECISION) END)"
    if column.kind == "flag":
        yes = _listed(_spellings(1.0))
        return (
            f"(CASE WHEN {key} IN ({yes}) OR RTRIM({key}, '0') = '1.' THEN 1 "
            f"WHEN {key} NOT IN ('', 'nan') THEN 0 END)"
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
