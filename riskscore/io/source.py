"""From a path or standard input to bytes that can be read more than once."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Literal, cast

from riskscore.errors import InputError, RiskScoreError
from riskscore.io import file_limits

Format = Literal["text", "excel", "old_excel", "parquet", "stata", "spss", "sas", "sas_transport"]
_Unpack = Callable[[IO[bytes]], IO[bytes] | io.BufferedIOBase]

_BLOCK = 1 << 20
_PACKED: dict[bytes, _Unpack] = {
    rb"\x1f\x8b": lambda packed: gzip.GzipFile(fileobj=packed),
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.BZ2File,
    rb"\xfd7zXZ\x00": lzma.LZMAFile,
}
_FORMATS: dict[Format, bytes] = {
    "excel": rb"PK\x03\x04",
    "parquet": rb"PAR1[\x00-\x1f]",
    "stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "old_excel": rb"\xd0\xcf\x11\xe0",
    "spss": rb"\$FL[23]@",
    "sas": rb"\x00{12}\xc2\xea\x81\x60",
    "sas_transport": rb"HEADER RECORD\*{7}",
}
_UNSUPPORTED = {
    rb"%PDF-": "a PDF",
    rb"ARROW1\x00": "a Feather file",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"(?s).{257}ustar[\x00 ]": "a tar archive",
    rb"(?i)\s*<(!doctype|html|\?xml)": "a web page or XML",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@dataclass(frozen=True)
class Source:
    """The unpacked bytes of one file.

    Attributes
    ----------
    name
        What messages call it.
    file
        A regular file with the bytes.
    unpack
        Opens what is inside that file, if it is compressed text.
    files
        Closes what is still open. Windows cannot remove a temporary copy until then.
    """

    name: str
    format: Format
    file: Path
    files: ExitStack
    unpack: _Unpack | None = None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open the bytes at their start."""
        with self._packed() as packed, self._unpacked(packed) as unpacked:
            yield unpacked

    def blocks(self) -> Iterator[bytes]:
        """Yield all the bytes, and refuse a damaged archive or one that swells without end."""
        size = 0
        with (
            self._packed() as packed,
            damage_named(self.name, "compressed", _DAMAGE if self.unpack else ()),
            self._unpacked(packed) as unpacked,
        ):
            while block := unpacked.read(_BLOCK):
                size += len(block)
                file_limits.check_expansion(self.name, packed.tell(), size)
                yield block

    def _packed(self) -> IO[bytes]:
        return self.files.enter_context(self.file.open("rb"))

    def _unpacked(self, packed: IO[bytes]) -> IO[bytes]:
        return cast("IO[bytes]", self.unpack(packed)) if self.unpack else packed


@contextmanager
def damage_named(
    name: str, kind: str, errors: tuple[type[Exception], ...] = (Exception,)
) -> Iterator[None]:
    """Turn a parser's failure into an `InputError`. On damaged files they raise every type."""
    try:
        yield
    except (RiskScoreError, MemoryError):
        raise
    except errors as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"{name} is not a readable {kind} file ({cause}). "
            "It may be damaged or cut short: save or copy it again."
        ) from error


@contextmanager
def open_source(path: str | os.PathLike[str]) -> Iterator[Source]:
    """Find a file's compression and format from its first bytes; "-" is standard input."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"Give the path of a table, or '-' for standard input, not {path!r:.80}.")
    name = "standard input" if str(path) == "-" else repr(str(path))
    with ExitStack() as stack:
        try:
            source = _identify(name, _regular_file(path, stack), stack)
        except OSError as error:
            raise InputError(f"Could not read {name}: {error.strerror or error}.") from error
        yield source


def _regular_file(path: str | os.PathLike[str], stack: ExitStack) -> Path:
    """Return the file itself, or a temporary copy of a pipe."""
    if str(path) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input. Give a file in place of '-'.")
        pipe: IO[bytes] = sys.stdin.buffer
    else:
        file = Path(os.path.expanduser(path))  # noqa: PTH111 - Path.expanduser fails on "~draft".
        if not file.is_fifo():
            return file
        pipe = stack.enter_context(file.open("rb"))
    copy = _scratch_file(stack)
    with copy.open("wb") as target:
        shutil.copyfileobj(pipe, target)
    return copy


def _scratch_file(stack: ExitStack) -> Path:
    return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="riskscore-"))) / "table"


def _identify(name: str, file: Path, stack: ExitStack) -> Source:
    source = Source(name, "text", file, stack, _unpacker(name, file))
    head = next(source.blocks(), b"")
    for magic, what in _UNSUPPORTED.items():
        if re.match(magic, head):
            raise InputError(f"{name} is {what}. Save it as CSV, Excel (.xlsx), Parquet or Stata.")
    found = next((kind for kind, magic in _FORMATS.items() if re.match(magic, head)), None)
    if found is None:
        return source
    if source.unpack:  # These formats are read by seeking.
        file = _scratch_file(stack)
        with file.open("wb") as target:
            target.writelines(source.blocks())
    return Source(name, found, file, stack)


def _unpacker(name: str, file: Path) -> _Unpack | None:
    with file.open("rb") as packed:
        head = packed.read(10)
    if not re.match(rb"PK(\x03\x04|\x05\x06)", head):
        return next((unpack for magic, unpack in _PACKED.items() if re.match(magic, head)), None)
    with damage_named(name, "zip or Excel"), zipfile.ZipFile(file) as archive:
        if "[Content_Types].xml" in archive.namelist():
            return None
        member = _only_member(name, archive.namelist())
        archive.open(member).close()  # Fails here if it needs a password.
    return lambda packed: zipfile.ZipFile(packed).open(member)


def _only_member(name: str, members: list[str]) -> str:
    if "content.xml" in members:
        raise InputError(f"{name} is an OpenDocument file. Save it as CSV or Excel (.xlsx).")
    files = [member for member in members if not re.search(r"/$|(^|/)(\.|__MACOSX/)", member)]
    tables = [
        file
        for file in files
        if re.search(r"(?i)\.(csv|tsv|xlsx?|parquet|dta|z?sav|sas7bdat|xpt)$", file)
    ]
    found = tables or files
    if len(found) != 1:
        raise InputError(
            f"{name} should hold one table, but holds {len(found)}: {found[:8]}. "
            "Unpack it and give the one that you mean."
        )
    return found[0]
