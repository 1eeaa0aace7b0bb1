"""A model as one SELECT."""

import re
from collections.abc import Sequence

from riskscore.card.decision import RiskBand
from riskscore.card.formula import LOG_ODDS_RANGE, Formula
from riskscore.card.render.dialects import Dialect
from riskscore.card.render.formatting import visible
from riskscore.card.render.sql_cells import SqlColumn
from riskscore.data.lines import PerUnit
from riskscore.errors import InputError

_MAX_LOOKUP_ROWS = 200
# Engines limit the depth of an expression, and a flat sum is as deep as it is long.
_TERMS_PER_BRACKET = 50
_PLAIN_NOTE = "It needs clean, typed columns, with NULL for a missing value."


def select_statement(
    formula: Formula,
    table: str | Sequence[str],
    bands: Sequence[RiskBand],
    note: str,
    sql: Dialect,
    *,
    strict: bool,
    plain: bool,
) -> str:
    """Return a SELECT of all columns of `table`, then `total`, `risk` and any `band`."""
    needed, source = formula.needed if strict else [], f"{_table_name(table, sql)} AS t"
    total = _sum((_plain_terms if plain else _terms)(formula, needed, sql), formula, sql)
    columns = ["t.*", f"{total} AS total"]
    if plain:  # The total is then stated once.
        source = f"(\n  SELECT t.*, {total} AS total\n  FROM {source}\n) AS t"
        columns, total, note = ["t.*"], "total", f"{note} {_PLAIN_NOTE}"
    columns.append(f"{_risk(formula, total, sql, plain)} AS risk")
    if bands:
        columns.append(f"{_band(bands, total, sql)} AS band")
    comment = visible(note).replace("*", "")
    statement = f"SELECT /* {comment} */\n  " + ",\n  ".join(columns) + f"\nFROM {source}"
    if found := re.search(r"[\x00\ud800-\udfff]", statement):
        raise InputError(
            f"A name or a level holds the character {found[0]!r}, which SQL cannot. "
            "Remove it from the data and fit again."
        )
    return statement


def _table_name(table: str | Sequence[str], sql: Dialect) -> str:
    parts = table.split(".") if isinstance(table, str) else table
    if not (isinstance(parts, Sequence) and parts and all(isinstance(p, str) and p for p in parts)):
        raise InputError(f'table must be a name like "people" or "schema.people", not {table!r}.')
    return ".".join(map(sql.name, parts))


def _terms(formula: Formula, needed: Sequence[str], sql: Dialect) -> list[str]:
    terms = []
    for group in formula.groups:
        cell = (column := SqlColumn(group, sql)).read()
        terms += [f"{_signed(weight, sql)} * {cell.of(line)}" for line, weight in group.terms]
        terms += [f"+ {column.known_bounds()}"] if group.column.bounded else []
        if group.column.name in needed:
            terms.append(_unless_missing(column.read(must_tell_gaps=True).value))
    return terms


def _plain_terms(formula: Formula, needed: Sequence[str], sql: Dialect) -> list[str]:
    terms = []
    for group in formula.groups:
        cell = SqlColumn(group, sql).plain()
        terms += [
            f"{_signed(weight, sql)} * {cell.of(line)}"
            if isinstance(line, PerUnit)
            else f"+ CASE WHEN {cell.condition(line)} THEN {sql.number(weight)} ELSE 0 END"
            for line, weight in group.terms
        ]
        terms += [_unless_missing(cell.value)] if group.column.name in needed else []
    return terms


def _signed(weight: float, sql: Dialect) -> str:
    return f"{'-' if weight < 0 else '+'} {sql.number(abs(weight))}"


def _unless_missing(value: str) -> str:
    return f"+ CASE WHEN {value} IS NULL THEN NULL ELSE 0 END"


def _sum(terms: Sequence[str], formula: Formula, sql: Dialect) -> str:
    sums = [
        "\n    ".join(["(0", *terms[start : start + _TERMS_PER_BRACKET]]) + "\n  )"
        for start in range(0, len(terms), _TERMS_PER_BRACKET)
    ]
    total = sums[0] if len(sums) == 1 else f"({' + '.join(sums) or 0})"
    return total if formula.whole else f"CAST({total} AS {sql.double})"


def _risk(formula: Formula, total: str, sql: Dialect, plain: bool) -> str:
    totals = formula.reachable_totals() if formula.whole else None
    if totals is not None and len(totals) <= _MAX_LOOKUP_ROWS and not plain:
        # The card's own table: it can be read, and some builds of SQLite have no EXP.
        rows = "".join(
            f"\n    WHEN {sql.number(value)} THEN {risk:.16e}"
            for value, risk in zip(totals, formula.risks(totals), strict=True)
        )
        return f"CAST(CASE {total}{rows}\n  END AS {sql.double})"
    log_odds, (low, high) = (
        f"{formula.scale:.16e} * {total} + {formula.intercept:.16e}",
        LOG_ODDS_RANGE,
    )
    if plain and totals is not None and abs(formula.log_odds(totals)).max() < high:
        short = f"{sql.number(formula.scale)} * {total} {_signed(formula.intercept, sql)}"
        return f"1 / (1 + EXP(-CAST({short} AS {sql.double})))"
    # Clipped, because PostgreSQL raises an error where EXP overflows or underflows.
    return (
        f"1 / (1 + EXP(-CAST(CASE\n  WHEN {log_odds} < {low:g} THEN {low:g}\n"
        f"  WHEN {log_odds} > {high:g} THEN {high:g}\n  ELSE {log_odds} END AS {sql.double})))"
    )


def _band(bands: Sequence[RiskBand], total: str, sql: Dialect) -> str:
    lowest, *others = bands
    cases = "".join(
        f"\n    WHEN {total} >= {sql.number(band.total)} THEN {sql.text(band.name)}"
        for band in reversed(others)
    )
    return f"CASE{cases}\n    WHEN {total} IS NOT NULL THEN {sql.text(lowest.name)} END"
