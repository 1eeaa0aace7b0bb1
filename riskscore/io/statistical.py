"""Stata, SPSS and SAS files, with their value labels and their declared codes for missing."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from riskscore.data.cells.meaning import spell
from riskscore.data.parsing.texts import stored_number_text, tidy
from riskscore.io import file_limits
from riskscore.io.chunks import Cells
from riskscore.io.columnar import chunk_rows, numbered
from riskscore.io.source import Source, damage_named


@dataclass(frozen=True)
class _Labels:
    """A file's labels of values and of variables, and its missing codes, read as numbers."""

    labels: Mapping[str, Mapping[Any, str]]
    missing: Mapping[str, Sequence[Any]]
    titles: Mapping[str, str | None]

    def applied(self, frame: pd.DataFrame) -> list[pa.Array]:
        """Return the columns, each of one type in every chunk."""
        return [self._column(str(name), values) for name, values in frame.items()]

    def cells(
        self,
        source: Source,
        names: list[str],
        frames: Callable[[], Iterable[pd.DataFrame]],
        ordinal: Sequence[str] = (),
    ) -> Cells:
        """Return the open table."""
        numbers = {
            name: {
                tidy(label): float(code) for code, label in own.items() if not isinstance(code, str)
            }
            for name, own in self.labels.items()
        }
        return Cells(
            source.name,
            names,
            lambda: numbered(map(self.applied, frames())),
            labels=numbers,
            titles={name: title for name, own in self.titles.items() if (title := tidy(own or ""))},
            missing={
                name: list(map(spell, codes)) for name, codes in self.missing.items() if codes
            },
            ordered={
                name: sorted(numbers[name], key=numbers[name].__getitem__) for name in ordinal
            },
        )

    def _column(self, name: str, column: pd.Series) -> pa.Array:
        codes = self.missing.get(name, ())
        if labels := {
            code: x for code, x in self.labels.get(name, {}).items() if code not in codes
        }:
            places, values = pd.factorize(column)
            texts = [
                labels.get(v) or (v if isinstance(v, str) else stored_number_text(v))
                for v in values.tolist()
            ]
            return pa.array(texts, pa.large_string()).take(pa.array(places, mask=places < 0))
        array = pa.array(column.to_numpy(), from_pandas=True)
        # pandas makes integers floats in a chunk where one is missing.
        return array.cast(pa.float64()) if pa.types.is_integer(array.type) else array


def read_stata(source: Source) -> Cells:
    """Open a Stata file, of any length."""
    import pyreadstat

    with damage_named(source.name, "Stata"), source.open() as file:
        with pd.read_stata(file, iterator=True) as reader:
            titles, has_labels = reader.variable_labels(), bool(reader.value_labels())
        names = list(titles)
        file_limits.check_width(source.name, len(names))
        labels = {}
        if has_labels:  # pandas does not say which column has which labels.
            labels = pyreadstat.read_dta(source.file, metadataonly=True)[1].variable_value_labels

    def frames() -> Iterator[pd.DataFrame]:
        with (
            damage_named(source.name, "Stata"),
            source.open() as file,
            pd.read_stata(file, chunksize=chunk_rows(names), convert_categoricals=False) as reader,
        ):
            yield from reader

    return _Labels(labels, {}, titles).cells(source, names, frames)


def read_spss_or_sas(source: Source) -> Cells:
    """Read an SPSS or SAS file whole. SAS keeps its value labels in a catalogue beside it."""
    import pyreadstat

    kind, options = ("SPSS", {"user_missing": True}) if source.format == "spss" else ("SAS", {})
    readers: dict[str, Any] = {"spss": pyreadstat.read_sav, "sas": pyreadstat.read_sas7bdat}
    read = readers.get(source.format, pyreadstat.read_xport)
    with damage_named(source.name, kind):
        about = read(source.file, metadataonly=True)[1]
        file_limits.check_width(source.name, about.number_columns)
        file_limits.check_size(
            source.name, rows=about.number_rows or 0, columns=about.number_columns
        )
        frame, about = read(source.file, **options)
        labels = about.variable_value_labels if kind == "SPSS" else _sas_labels(source, about)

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
    return _Labels(labels, missing, about.column_names_to_labels).cells(
        source, list(map(str, frame.columns)), lambda: [frame], ordinal
    )


def _declared(values: pd.Series, ranges: Sequence[Mapping[str, Any]]) -> list[Any]:
    """Return the codes of SPSS's ranges: each single one, and those in a range that occur."""
    single = [span["lo"] for span in ranges if span["lo"] == span["hi"]]
    wide = (values[values.between(s["lo"], s["hi"])] for s in ranges if s["lo"] != s["hi"])
    return single + [code for inside in wide for code in np.unique(inside).tolist()]


def _sas_labels(source: Source, about: Any) -> dict[str, Mapping[Any, str]]:
    import pyreadstat

    beside = (source.file.with_suffix(".sas7bcat"), source.file.with_name("formats.sas7bcat"))
    catalogue = next((path for path in beside if path.is_file()), None)
    if catalogue is None:
        return {}
    with damage_named(repr(str(catalogue)), "SAS catalogue"):
        formats = pyreadstat.read_sas7bcat(catalogue)[1].value_labels
    return {name: formats[own] for name, own in about.variable_to_label.items() if own in formats}
