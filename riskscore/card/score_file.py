"""Scoring a file chunk by chunk, and writing its rows again with their total, risk and referral."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from riskscore._utils.atomic import atomic_write
from riskscore._utils.types import Bools, Floats
from riskscore.card.base import Model
from riskscore.card.decision import Referral, RiskBand, band_names
from riskscore.card.inputs import InputTally
from riskscore.card.models import Scorecard
from riskscore.card.reasons import Reasons
from riskscore.card.referring import Places, WaitingList
from riskscore.data.cells.headers import header_key
from riskscore.data.parsing.conventions import Conventions
from riskscore.data.parsing.texts import as_text
from riskscore.errors import Argument, InputError, collected_warnings, naming
from riskscore.io.chunks import Cells, Chunk
from riskscore.io.opening import find_header, open_table
from riskscore.io.reader import read_frame
from riskscore.io.settings import ReadOptions
from riskscore.io.stream import ModelStream
from riskscore.io.writers import Extended, write_excel, write_parquet, write_text
from riskscore.spec.capacity import whole_places
from riskscore.spec.signatures import take_arguments, takes

_PACKERS: dict[str, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, mtime=0),
    ".bz2": partial(bz2.BZ2File, mode="wb"),
    ".xz": partial(lzma.LZMAFile, mode="wb"),
}
_NOT_WRITTEN = (
    ".xls",
    ".xlsm",
    ".xlsb",
    ".por",
    ".ods",
    ".dta",
    ".sav",
    ".zsav",
    ".sas7bdat",
    ".xpt",
    ".zip",
    ".zst",
    ".json",
    ".html",
    ".pdf",
)


@takes(Places, more=True)
def score_file(
    model: Model,
    path: str | os.PathLike[str],
    out: str | os.PathLike[str] | None,
    *,
    prefix: str = "",
    capacity: float | None = None,
    exact_copy: bool = False,
    strict: bool = False,
    reasons: int = 0,
    **reading: Any,
) -> None:
    """Write a table of any length again with `total` and `risk`, as ``riskscore score`` does.

    Parameters
    ----------
    model
        A `Scorecard` or a `RiskScore`. A card with risk bands adds `band` too.
    path
        Any file that `read_table` reads.
    out
        A .csv or .tsv file (also .gz, .bz2 or .xz), .xlsx or .parquet. None is standard output.
    prefix
        Goes before the names of the new columns.
    capacity
        As for `Scorecard.refer`. It adds the column `refer`, and with a `lottery` the other columns
        of `Scorecard.referrals`.
    reasons
        How many of each person's main reasons to add, as `Scorecard.reasons` gives them.
    exact_copy
        Copies text such as "=SUM(" as it is. By default an apostrophe goes before it in CSV, so
        that a spreadsheet does not run it.
    strict
        Leaves the new columns empty for a row that lacks a value which no record lacked in
        fitting. Such a row takes no place. And where a column has changed by far more than
        chance, nothing is written.
    **reading
        The arguments of `read_table` from `missing` on.

    Examples
    --------
    >>> import pandas as pd
    >>> import riskscore
    >>> card = riskscore.Scorecard.from_points({"age >= 60": 2}, scale=1.2, intercept=-2)
    >>> pd.DataFrame({"age": [71, 45]}).to_csv("people.csv", index=False)
    >>> riskscore.score_file(card, "people.csv", "scored.csv", capacity=1)
    >>> pd.read_csv("scored.csv")[["age", "total", "refer"]].to_dict("list")
    {'age': [71, 45], 'total': [2, 0], 'refer': [1, 0]}
    """
    if not isinstance(model, Model):
        raise InputError(
            "The first argument of score_file must be a card. To open a saved one, use "
            "riskscore.load(path)."
        )
    (places,) = take_arguments(reading, Places)
    options, rule = ReadOptions(**reading), places.rule(getattr(model, "referral", None))
    if capacity is not None:
        whole_places(capacity, 1)  # Refuse before the long work.
    elif asked := [name for name, value in vars(places).items() if value != getattr(Places, name)]:
        raise InputError([Argument(asked[0])], naming(" needs {capacity}, the number of places."))
    explained = Reasons(model.formula, model.wording, reasons) if reasons else None
    added = _Added(model, prefix, strict, explained, places, capacity, rule)
    if out is not None and not isinstance(out, str | os.PathLike):
        raise InputError(f"Give the path of the file to write, not {out!r}.")
    target = None if out is None else Path(os.path.expanduser(out))  # noqa: PTH111
    if target and isinstance(path, str | os.PathLike) and target.resolve() == Path(path).resolve():
        raise InputError(f"{str(out)!r} is the table itself. Write the scores to another file.")
    model.warn_of_cautions()
    _write(added, path, options, target, exact_copy)


@dataclass(frozen=True)
class _Added:
    """What the new columns are made from."""

    model: Model
    prefix: str
    strict: bool
    reasons: Reasons | None
    places: Places
    capacity: float | None
    rule: Referral

    @property
    def bands(self) -> Sequence[RiskBand]:
        return self.model.risk_bands if isinstance(self.model, Scorecard) else ()

    @property
    def of_referral(self) -> list[str]:
        lottery = ["drawn", "held_back", "chance"] if self.places.lottery else []
        return [] if self.capacity is None else ["refer", *lottery]

    @property
    def names(self) -> list[str]:
        names = ["total", "risk", *["band"] * bool(self.bands), *self.of_referral]
        return [self.prefix + name for name in names + (self.reasons.names if self.reasons else [])]


def _write(
    new: _Added,
    path: str | os.PathLike[str],
    options: ReadOptions,
    out: Path | None,
    exact_copy: bool,
) -> None:
    model, strict, added = new.model, new.strict, new.names
    suffix = out.suffix.lower() if out else ""
    if suffix in _NOT_WRITTEN:
        raise InputError(
            f"Scores cannot be written as {suffix}. Use .csv, .tsv, .xlsx or .parquet."
        )
    with open_table(path, options, in_memory=False) as table, ExitStack() as stack:
        if taken := [name for name in table.names if header_key(name) in map(header_key, added)]:
            raise InputError(
                f"{table.name} already has a column {taken[0]!r}, and scoring adds "
                f"{', '.join(map(repr, added[:-1]))} and {added[-1]!r}. Rename or remove it, or ",
                naming("give the new columns a {prefix}."),
            )
        conventions, lines = options.conventions(table), [line for line, _ in model.formula.terms]
        stream = ModelStream(table, conventions, model.schema, lines, strict)
        referred = None
        if new.capacity is not None or (strict and model.inputs):
            # What has gone to a pipe cannot be taken back, so a strict check comes first.
            with collected_warnings(silently=True):  # The last pass gives them.
                first_pass = ModelStream(table, conventions, model.schema, lines)
                totals = np.concatenate(
                    [[], *(own for *_, own in _totals(model, first_pass, strict))]
                )
            if new.capacity is not None:
                waiting = _waiting(table, conventions)
                referred = new.places.filled(totals, new.capacity, new.rule, waiting)
        parts = _scored(new, referred, table, stream)
        # Most mistakes show in the first chunk, and so before anything is written.
        first = next(parts, None) or _no_rows(table, added)
        parts = chain([first], parts)
        file = stack.enter_context(atomic_write(out) if out else _standard_output())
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
            write_text(file, table, parts, delimiter, decimal, exact_copy=exact_copy)


def _totals(
    model: Model, stream: ModelStream, strict: bool
) -> Iterator[tuple[Chunk, pd.DataFrame, Floats]]:
    formula = model.formula
    tally = InputTally(model.inputs, formula)
    for chunk, frame in stream:
        tally.add(frame)
        yield chunk, frame, formula.scored_totals(frame, strict)
    tally.report(strict)


def _waiting(table: Cells, conventions: Conventions) -> WaitingList:
    def column(name: str, argument: str) -> pd.Series:
        header = find_header(name, table.names, table.name)
        text = {header: ()} if argument == "subjects" else {}
        return read_frame(table, conventions, {header}, text)[header]

    def rows_of(tied: Bools) -> Iterator[pd.DataFrame]:
        start = 0
        for chunk in table.chunks():
            own = tied[start : (start := start + len(chunk))]
            cells = [as_text(column) for column in table.labelled(chunk.where(own)).columns]
            rows = pd.concat([column.to_pandas() for column in cells], axis=1, keys=table.names)
            yield rows.set_axis(start - len(chunk) + np.flatnonzero(own))

    return WaitingList(table.names, column, rows_of)


def _scored(
    new: _Added, referred: pd.DataFrame | None, table: Cells, stream: ModelStream
) -> Iterator[Extended]:
    formula, start = new.model.formula, 0
    for chunk, frame, totals in _totals(new.model, stream, new.strict):
        is_unscored, totals = np.isnan(totals), np.nan_to_num(totals)
        numbers = [totals.astype(np.int64) if formula.whole else totals, formula.risks(totals)]
        values: list[Any] = [*numbers, *([band_names(new.bands, totals)] if new.bands else [])]
        if referred is not None:
            own = referred[new.of_referral].iloc[start : (start := start + len(chunk))]
            values += [x.astype(int) if x.dtype == bool else x for _, x in own.items()]
        values += new.reasons.of(frame).values() if new.reasons else []
        columns = [_array(own, is_unscored) for own in values]
        yield Extended(table.labelled(chunk), dict(zip(new.names, columns, strict=True)))


def _array(values: Any, is_unscored: Bools) -> pa.Array:
    kind = pa.large_string() if isinstance(values, pd.Categorical) else None
    cells = np.asarray(values, dtype=object if kind else None)
    return pa.array(cells, kind, mask=is_unscored | pd.isna(cells))


def _no_rows(table: Cells, added: Sequence[str]) -> Extended:
    chunk = Chunk([pa.array([], pa.large_string())] * len(table.header), np.arange(0))
    return Extended(chunk, dict.fromkeys(added, pa.array([], pa.float64())))


@contextmanager
def _standard_output() -> Iterator[IO[bytes]]:
    """Yield the bytes under standard output. A notebook's has none, and is given text."""
    if (own := getattr(sys.stdout, "buffer", None)) is not None:
        yield own
    else:
        yield (held := io.BytesIO())
        sys.stdout.write(held.getvalue().decode())
