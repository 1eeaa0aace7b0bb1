"""Scoring a file chunk by chunk, and writing its rows again with their total and risk."""

import bz2
import codecs
import gzip
import io
import lzma
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, cast

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from riskscore._utils.atomic import atomic_write
from riskscore.card.models import Model
from riskscore.data.columns import header_key
from riskscore.errors import InputError
from riskscore.io.chunks import Cells, Chunk
from riskscore.io.opening import open_table
from riskscore.io.settings import ReadOptions
from riskscore.io.stream import ModelStream
from riskscore.io.writers import Extended, write_excel, write_parquet, write_text

_PACKERS: dict[str, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, mtime=0),
    ".bz2": partial(bz2.BZ2File, mode="wb"),
    ".xz": partial(lzma.LZMAFile, mode="wb"),
}
_NOT_WRITTEN = (".xls", ".xlsm", ".ods", ".dta", ".zip", ".zst", ".json", ".html", ".pdf")


def score_file(
    model: Model, path: str, options: ReadOptions, out: Path | None, prefix: str
) -> None:
    """Write the table at `path` with two more columns, to `out` or else to standard output."""
    total, risk = added = (f"{prefix}total", f"{prefix}risk")
    suffix = out.suffix.lower() if out else ""
    if suffix in _NOT_WRITTEN:
        raise InputError(
            f"Scores cannot be written as {suffix}. Use .csv, .tsv, .xlsx or .parquet."
        )
    with open_table(path, options, in_memory=False) as table, ExitStack() as stack:
        if taken := [name for name in table.names if header_key(name) in map(header_key, added)]:
            raise InputError(
                f"{table.name} already has a column {taken[0]!r}, and scoring adds {total!r} and "
                f"{risk!r}. Rename or remove it, or give the new columns a --prefix."
            )
        needed = {line.column for line in model.lines}
        stream = ModelStream(table, options, model.schema, needed)
        parts = _scored(model, stream, total, risk)
        # Most mistakes show in the first chunk, and so before anything is written.
        first = next(parts, None) or _no_rows(table, added)
        parts = chain([first], parts)
        file = stack.enter_context(atomic_write(out)) if out else sys.stdout.buffer
        if suffix == ".parquet":
            write_parquet(file, table, parts)
        elif suffix == ".xlsx":
            write_excel(file, table, parts)
        else:
            delimiter = table.style.delimiter if table.style else ","
            if out and ".tsv" in map(str.lower, out.suffixes[-2:]):
                delimiter = "\t"
            if suffix in _PACKERS:
                file = cast("IO[bytes]", stack.enter_context(_PACKERS[suffix](file)))
            if out and table.style and table.style.encoding != "utf-8":
                file.write(codecs.BOM_UTF8)  # Without it, Excel would assume its code page.
            decimal = "." if delimiter == "," else stream.decimal_mark(first.chunk)
            write_text(file, table, parts, delimiter, decimal)


def _scored(model: Model, stream: ModelStream, total: str, risk: str) -> Iterator[Extended]:
    formula = model.formula
    for chunk, frame in stream:
        totals = formula.totals(frame)
        shown = totals.astype(np.int64) if formula.whole else totals
        yield Extended(chunk, {total: pa.array(shown), risk: pa.array(formula.risks(totals))})


def _no_rows(table: Cells, added: Sequence[str]) -> Extended:
    chunk = Chunk([pa.array([], pa.large_string())] * len(table.header), np.arange(0))
    return Extended(chunk, dict.fromkeys(added, pa.array([], pa.float64())))
