"""From a path or standard input to bytes that can be read more than once."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Literal, cast

from riskscore._utils.termination import unwinding_on_termination
from riskscore.errors import InputError, RiskScoreError
from riskscore.io import file_limits

Format = Literal[
    "text", "excel", "other_excel", "parquet", "stata", "spss", "portable", "sas", "transport"
]
_Unpack = Callable[[IO[bytes]], IO[bytes] | io.BufferedIOBase]

_BLOCK, _HEAD = 1 << 20, 1 << 12
_PACKED: dict[bytes, _Unpack] = {
    rb"\x1f\x8b": lambda packed: gzip.GzipFile(fileobj=packed),
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.BZ2File,
    rb"\xfd7zXZ\x00": lzma.LZMAFile,
}
_FORMATS: dict[Format, bytes] = {
    "excel": rb"PK\x03\x04",
    "parquet": rb"PAR1[\x00-\x1f]",
    "stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "other_excel": rb"\xd0\xcf\x11\xe0",
    "spss": rb"\$FL[23]@",
    "portable": rb"(?s).{400,500}" + rb"[\r\n]*".join(b"%c" % letter for letter in b"SPSSPORT"),
    "sas": rb"\x00{12}\xc2\xea\x81\x60",
    "transport": rb"HEADER RECORD\*{7}",
}
_UNSUPPORTED = {
    rb"%PDF-": "a PDF",
    rb"ARROW1\x00": "a Feather file",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"(?s).{257}ustar[\x00 ]": "a tar archive",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
}
# Many programs export a web page under the name .xls, often in UTF-16.
_MARKUP = (
    rb"(?i)[\s\xbb-\xff]*(<(!doctype|!--|\?xml|(html|head|meta|style|body|div|table)[\s>])|MIME-V)"
)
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
    origin
        The path that the user gave, beside which a SAS catalogue may lie.
    unpack
        Opens what is inside that file, if it is compressed text.
    files
        Closes what is still open. Windows cannot remove a temporary copy until then.
    """

    name: str
    format: Format
    file: Path
    files: ExitStack
    origin: Path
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

    def copy_of(self, blocks: Iterable[bytes]) -> Path:
        """Return a temporary file with these bytes, which lasts as long as the source."""
        return _scratch_file(self.files, blocks)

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
    origin = Path(os.path.expanduser(path))  # noqa: PTH111 - Path.expanduser fails on "~draft".
    with unwinding_on_termination(), ExitStack() as stack:
        try:
            file = _regular_file(origin if str(path) != "-" else None, stack)
            source = _identified(Source(name, "text", file, stack, origin, _unpacker(name, file)))
        except OSError as error:
            raise InputError(f"Could not read {name}: {error.strerror or error}.") from error
        yield source


def _regular_file(path: Path | None, stack: ExitStack) -> Path:
    """Return the file itself, or a temporary copy of a pipe. None is standard input."""
    if path is None:
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input. Give a file in place of '-'.")
        pipe: IO[bytes] = sys.stdin.buffer
    elif path.is_fifo():
        pipe = stack.enter_context(path.open("rb"))
    else:
        return path
    return _scratch_file(stack, iter(lambda: pipe.read(_BLOCK), b""))


def _scratch_file(stack: ExitStack, blocks: Iterable[bytes]) -> Path:
    file = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="riskscore-"))) / "table"
    with file.open("wb") as target:
        target.writelines(blocks)
    return file


def _identified(source: Source) -> Source:
    head = next(source.blocks(), b"")
    what = next((what for magic, what in _UNSUPPORTED.items() if re.match(magic, head)), None)
    if what or re.match(_MARKUP, head[:_HEAD].replace(b"\0", b"")):
        raise InputError(
            f"{source.name} is {what or 'a web page or XML'}. "
            "Save it as CSV, Excel (.xlsx), Parquet or Stata."
        )
    found = next((kind for kind, magic in _FORMATS.items() if re.match(magic, head)), None)
    if found is None:
        return source
    # These formats are read by seeking.
    file = source.copy_of(source.blocks()) if source.unpack else source.file
    if found == "excel" and _is_binary_or_strict(source.name, file):
        found = "other_excel"
    return replace(source, format=found, file=file, unpack=None)


def _is_binary_or_strict(name: str, file: Path) -> bool:
    with damage_named(name, "Excel"), zipfile.ZipFile(file) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return "xl/workbook.bin" in archive.namelist()
        with archive.open("xl/workbook.xml") as book:
            return b"purl.oclc.org/ooxml/spreadsheetml" in book.read(_HEAD)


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
        if re.search(r"(?i)\.(csv|tsv|xls[xbm]?|parquet|dta|z?sav|por|sas7bdat|xpt)$", file)
    ]
    found = tables or files
    if len(found) != 1:
        raise InputError(
            f"{name} should hold one table, but holds {len(found)}: {found[:8]}. "
            "Unpack it and give the one that you mean."
        )
    return found[0]
