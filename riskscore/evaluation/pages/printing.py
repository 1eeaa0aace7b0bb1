"""Results as plain text."""

import textwrap
from collections.abc import Hashable

import pandas as pd

from riskscore.card.render.formatting import visible

_WIDTH = 78
_FORMULA_SIGNS = ("=", "+", "-", "@")


def paragraphs(*parts: str | pd.DataFrame) -> str:
    """Wrap sentences and align tables of text, with a blank line between them."""
    return "\n\n".join(
        textwrap.fill(visible(part), _WIDTH) if isinstance(part, str) else _aligned(part)
        for part in parts
    )


def spreadsheet_text(table: pd.DataFrame, *, index: bool = True) -> str:
    """Return a table as CSV, with an apostrophe before any text that a spreadsheet would run."""
    inert = table.map(_as_text).rename(index=_as_text, columns=_as_text)
    return inert.to_csv(index=index)


def _as_text(cell: Hashable) -> Hashable:
    if not isinstance(cell, str):
        return cell
    text = visible(cell)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_SIGNS) else text


def _aligned(table: pd.DataFrame) -> str:
    rows = [[table.index.name or "", *table.columns], *table.itertuples()]
    cells = [[visible(str(cell)) for cell in row] for row in rows]
    first, *others = (max(map(len, column)) for column in zip(*cells, strict=True))
    lines = (
        "  ".join(["", row[0].ljust(first), *map(str.rjust, row[1:], others)]) for row in cells
    )
    return "\n".join(line.rstrip() for line in lines)
