"""Scoring a file chunk by chunk, and writing its rows again with their total, risk and referral."""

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
from typing import IO, NamedTuple, cast

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from riskscore._utils.atomic import atomic_write
from riskscore._utils.capacity import whole_places
from riskscore._utils.types import Bools, Floats
from riskscore.card.base import Model
from riskscore.card.decision import Referral, RiskBand, band_names
from riskscore.card.models import Scorecard
from riskscore.card.places import fill_places, priority_of
from riskscore.data.columns import header_key
from riskscore.errors import InputError, collected_warnings
from riskscore.io.chunks import Cells, Chunk, as_text
from riskscore.io.opening import find_header, open_table
from riskscore.io.reader import read_frame
from riskscore.io.settings import ReadOptions
from riskscore.io.stream import ModelStream
from riskscore.io.writers import Extended, write_excel, write_parquet, write_text

_PACKERS: dict[str, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, mtime=0),
    ".bz2": partial(bz2.BZ2File, mode="wb"),
    ".xz": partial(lzma.LZMAFile, mode="wb"),
}
_NOT_WRITTEN = (".xls", ".xlsm", ".ods", ".dta", ".zip", ".zst", ".json", ".html", ".pdf")


class Places(NamedTuple):
    """A share or a count of places, and the rule that breaks ties for them."""

    capacity: float
    rule: Referral


def score_file(
    model: Model,
    path: str,
    options: ReadOptions,
    out: Path | None,
    prefix: str,
    places: Places | None = None,
) -> None:
    """Write the table at `path` with the added columns, to `out` or else to standard output."""
    bands = model.risk_bands if isinstance(model, Scorecard) else ()
    names = ["total", "risk", *["band"] * bool(bands), *["refer"] * bool(places)]
    added = [prefix + name for name in names]
    suffix = out.suffix.lower() if out else ""
    if suffix in _NOT_WRITTEN:
        raise InputError(
            f"Scores cannot be written as {suffix}. Use .csv, .tsv, .xlsx or .parquet."
        )
    with open_table(path, options, in_memory=False) as table, ExitStack() as stack:
        if taken := [name for name in table.names if header_key(name) in map(header_key, added)]:
            raise InputError(
                f"{table.name} already has a column {taken[0]!r}, and scoring adds "
                f"{', '.join(map(repr, added[:-1]))} and {added[-1]!r}. Rename or remove it, or "
                "give the new columns a --prefix."
            )
        needed = {line.column for line in model.lines}
        stream = ModelStream(table, options, model.schema, needed)
        referred = None
        if places:
            with collected_warnings(silently=True):  # The last pass gives them.
                first_pass = ModelStream(table, options, model.schema, needed)
                totals = [model.formula.totals(frame) for _, frame in first_pass]
            referred = _referred(np.concatenate([[], *totals]), table, options, places)
        parts = _scored(model, bands, referred, stream, added)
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


def _referred(totals: Floats, table: Cells, options: ReadOptions, places: Places) -> Bools:
    rule, priority = places.rule, None
    if rule.tie_break is not None and len(totals):
        name = find_header(rule.tie_break, table.names, table.name)
        column = read_frame(table, options, {name}, {})[name]
        priority = priority_of(column, lowest_first=rule.lowest_first)

    def rows_of(tied: Bools) -> Iterator[pd.DataFrame]:
        start = 0
        for chunk in table.chunks():
            own = tied[start : (start := start + len(chunk))]
            cells = [as_text(column) for column in chunk.where(own).columns]
            rows = pd.concat([column.to_pandas() for column in cells], axis=1, keys=table.names)
            yield rows.set_axis(start - len(chunk) + np.flatnonzero(own))

    count = whole_places(places.capacity, len(totals))
    return fill_places(totals, count, priority, rule.seed, rows_of)


def _scored(
    model: Model,
    bands: Sequence[RiskBand],
    referred: Bools | None,
    stream: ModelStream,
    added: Sequence[str],
) -> Iterator[Extended]:
    formula, start = model.formula, 0
    for chunk, frame in stream:
        totals = formula.totals(frame)
        columns = [pa.array(totals.astype(np.int64) if formula.whole else totals)]
        columns.append(pa.array(formula.risks(totals)))
        if bands:
            columns.append(pa.array(np.asarray(band_names(bands, totals)), pa.large_string()))
        if referred is not None:
            columns.append(pa.array(referred[start : (start := start + len(chunk))].astype(int)))
        yield Extended(chunk, dict(zip(added, columns, strict=True)))


def _no_rows(table: Cells, added: Sequence[str]) -> Extended:
    chunk = Chunk([pa.array([], pa.large_string())] * len(table.header), np.arange(0))
    return Extended(chunk, dict.fromkeys(added, pa.array([], pa.float64())))
