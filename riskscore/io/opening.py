"""Opening a table in any format, and finding its columns by name."""

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from riskscore.data.cells.headers import loose_header_key
from riskscore.data.parsing.texts import tidy
from riskscore.errors import InputError, naming, nearest_hint
from riskscore.io.chunks import Cells
from riskscore.io.columnar import read_parquet
from riskscore.io.delimited import read_delimited
from riskscore.io.settings import ReadOptions
from riskscore.io.source import Source, open_source
from riskscore.io.statistical import read_spss_or_sas, read_stata


@contextmanager
def open_table(
    path: str | os.PathLike[str], options: ReadOptions, *, in_memory: bool
) -> Iterator[Cells]:
    """Open a table. `in_memory` applies the limits for one that will be held whole."""
    with open_source(path) as source:
        try:
            table = _read(source, options, in_memory)
            options.recode.check_columns(table.names)
            yield replace(table, recode=options.recode)
        except MemoryError as error:
            raise InputError(
                f"There is not enough memory to read {source.name}. Use fewer rows or columns."
            ) from error


def _read(source: Source, options: ReadOptions, in_memory: bool) -> Cells:
    if source.format in ("excel", "other_excel"):
        from riskscore.io.workbook import read_other_workbook, read_workbook  # Slow to import.

        return (read_workbook if source.format == "excel" else read_other_workbook)(source, options)
    if source.format == "parquet":
        return read_parquet(source, in_memory=in_memory)
    if source.format == "stata":
        return read_stata(source, options)
    if source.format == "text":
        return read_delimited(source, options, in_memory=in_memory)
    return read_spss_or_sas(source, options)


def find_header(name: str, known: Sequence[str], where: str, taken: Collection[str] = ()) -> str:
    """Return the header that `name` means, in any case and spacing, unless it is `taken`."""
    if name in known:
        return name
    free = [other for other in known if other not in taken]
    alike = list(dict.fromkeys(other for other in free if _key(other) == _key(name)))
    if len(alike) == 1:
        return alike[0]
    if alike:
        raise InputError(
            f"{name!r} could be any of the columns {alike} of {where}. Spell it exactly."
        )
    absent = f"There is no column {name!r} in {where}."
    if len(known) == 1:
        raise InputError(
            f"{absent} Its only column is {known[0][:80]!r}: check ", naming("{delimiter}.")
        )
    raise InputError(
        absent, nearest_hint(name, free) or f" Its columns begin with {list(known[:8])}."
    )


def _key(name: str) -> str:
    return loose_header_key(tidy(name))
