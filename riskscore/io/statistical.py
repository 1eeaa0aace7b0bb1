"""Stata, SPSS and SAS files, with their value labels and their declared codes for missing."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from riskscore.data.cells.meaning import spell
from riskscore.data.parsing.texts import stored_number_text, tidy
from riskscore.errors import InputError, naming, warn
from riskscore.io import file_limits, sas
from riskscore.io.chunks import Cells
from riskscore.io.columnar import chunk_rows, numbered
from riskscore.io.dates import as_times, from_seconds
from riskscore.io.settings import ReadOptions
from riskscore.io.source import Source, damage_named

_BAD_TEXT = re.compile(r"(?i)encoding|character set|codec")
_READERS = {"spss": "sav", "portable": "por", "sas": "sas7bdat", "transport": "xport"}


@dataclass(frozen=True)
class _Declared:
    """A file's labels of values and of variables, and its codes for missing."""

    labels: Mapping[str, Mapping[Any, str]]
    missing: Mapping[str, Sequence[Any]]
    titles: Mapping[str, str | None]

    def cells(
        self,
        source: Source,
        names: list[str],
        batches: Callable[[], Iterable[list[pa.Array]]],
        ordinal: Sequence[str] = (),
    ) -> Cells:
        """Return the open table. A code for missing keeps its number."""
        return Cells(
            source.name,
            names,
            lambda: numbered(batches()),
            labels={
                name: {
                    tidy(code) if isinstance(code, str) else stored_number_text(float(code)): tidy(
                        label
                    )
                    for code, label in own.items()
                    if code not in self.missing.get(name, ())
                }
                for name, own in self.labels.items()
            },
            titles={name: title for name, own in self.titles.items() if (title := tidy(own or ""))},
            missing={
                name: list(map(spell, codes)) for name, codes in self.missing.items() if codes
            },
            ordered={name: [x for _, x in sorted(self.labels[name].items())] for name in ordinal},
        )


def read_stata(source: Source, options: ReadOptions) -> Cells:
    """Open a Stata file, of any length."""
    import pyreadstat

    with damage_named(source.name, "Stata"), source.open() as file:
        # Before format 118 a file names no encoding, and pandas takes it for Latin-1.
        encoding = None if re.search(rb"<release>1(1[89]|2)", file.read(40)) else options.encoding
        file.seek(0)
        with pd.read_stata(file, iterator=True) as reader:
            titles, has_labels = reader.variable_labels(), bool(reader.value_labels())
        names = list(titles)
        file_limits.check_width(source.name, len(names))
        labels = {}
        if has_labels:  # pandas does not say which column has which labels.
            read = partial(pyreadstat.read_dta, source.file, metadataonly=True)
            labels = _decoding(read, source.name, options.encoding)[1].variable_value_labels

    def recoded(text: str) -> str:
        return text.encode("latin-1").decode(encoding, "replace") if encoding else text

    def array(values: pd.Series) -> pa.Array:
        if values.dtype.kind == "M":
            times = values.to_numpy()
            if times.dtype != "datetime64[ns]":  # Only coarser units can go past the year 9999.
                seconds = (times - np.datetime64(0, "s")) / np.timedelta64(1, "s")
                return from_seconds(seconds, "datetime")
        return _array(values.map(recoded) if encoding and values.dtype.kind == "O" else values)

    def batches() -> Iterator[list[pa.Array]]:
        with (
            damage_named(source.name, "Stata"),
            source.open() as file,
            pd.read_stata(file, chunksize=chunk_rows(names), convert_categoricals=False) as reader,
        ):
            yield from ([array(values) for _, values in frame.items()] for frame in reader)

    titles = {name: recoded(title) for name, title in titles.items()}
    return _Declared(labels, {}, titles).cells(source, names, batches)


def read_spss_or_sas(source: Source, options: ReadOptions) -> Cells:
    """Read an SPSS or SAS file whole."""
    import pyreadstat

    package = "SPSS" if source.format in ("spss", "portable") else "SAS"
    reader = getattr(pyreadstat, f"read_{_READERS[source.format]}")
    own = {"user_missing": True} if source.format == "spss" else {}

    def read(**encoding: str) -> Any:
        encoding = {} if source.format == "portable" else encoding  # It has a table of its own.
        about = reader(file, metadataonly=True, **encoding)[1]
        file_limits.check_width(source.name, about.number_columns)
        rows = max(about.number_rows or 0, 0)
        file_limits.check_size(source.name, rows=rows, columns=about.number_columns)
        return reader(file, disable_datetime_conversion=True, **own, **encoding)

    with damage_named(source.name, package):
        is_transport = source.format == "transport"
        file = sas.one_member(source, options.sheet) if is_transport else source.file
        frame, about = _decoding(read, source.name, options.encoding)
        labels = about.variable_value_labels
        if package == "SAS" and (catalogue := sas.find_catalogue(source)):
            name = f"The catalogue of {source.name}"
            with damage_named(name, "SAS"):
                found = _decoding(
                    partial(pyreadstat.read_sas7bcat, catalogue), name, options.encoding
                )
            labels = sas.value_labels(found[1].value_labels, about.variable_to_label, frame)

    missing = {
        name: _declared(frame[name], ranges) for name, ranges in about.missing_ranges.items()
    }
    is_ordinal = {name for name, measure in about.variable_measure.items() if measure == "ordinal"}
    ordinal = [
        name
        for name, own in labels.items()
        if name in is_ordinal
        and frame[name].dtype.kind == "f"
        and frame[name].dropna().isin([*own, *missing.get(name, ())]).all()
    ]
    columns = []
    for name, values in frame.items():
        times, written = None, about.original_variable_types.get(name)
        if written and values.dtype.kind == "f":
            known = values.mask(values.isin(missing.get(name, ())))
            times = as_times(known.to_numpy(), written, package)
        columns.append(_array(values) if times is None else times)
    return _Declared(labels, missing, about.column_names_to_labels).cells(
        source, list(map(str, frame.columns)), lambda: [columns], ordinal
    )


def _decoding(read: Callable[..., Any], name: str, stated: str | None) -> Any:
    """Read in the stated encoding, or in the file's own, or failing that in Windows-1252."""

    def attempt(encoding: str | None) -> Any:
        try:
            # iconv, which does the work, lacks many of Python's aliases.
            return (
                read(encoding=codecs.lookup(encoding).name.replace("_", "-"))
                if encoding
                else read()
            )
        except Exception as error:
            if isinstance(error, InputError) or not _BAD_TEXT.search(str(error)):
                raise
        return None

    if (found := attempt(stated)) is not None:
        return found
    if stated is None and (found := attempt("cp1252")) is not None:
        warn(
            f"Some text in {name} is not in the encoding that the file implies, so it was read as ",
            naming("Windows-1252. If letters look wrong, name the right one with {encoding}."),
        )
        return found
    raise InputError(
        f"Some text in {name} is not valid {stated or 'in the encoding that the file implies'}. ",
        naming("Name the right encoding with {encoding}."),
    )


def _array(values: pd.Series) -> pa.Array:
    array = pa.array(values.to_numpy(), from_pandas=True)
    # pandas makes integers floats in a chunk where one is missing.
    return array.cast(pa.float64()) if pa.types.is_integer(array.type) else array


def _declared(values: pd.Series, ranges: Sequence[Mapping[str, Any]]) -> list[Any]:
    """Return the codes of SPSS's ranges: each single one, and those in a range that occur."""
    single = [span["lo"] for span in ranges if span["lo"] == span["hi"]]
    wide = (values[values.between(s["lo"], s["hi"])] for s in ranges if s["lo"] != s["hi"])
    return single + [code for inside in wide for code in np.unique(inside).tolist()]
