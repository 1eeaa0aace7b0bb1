"""Which encoding a text file has."""

import codecs
import re
from collections.abc import Iterable, Iterator

import charset_normalizer

from riskscore.errors import InputError, naming, warn
from riskscore.io import file_limits
from riskscore.io.source import Source

_MARKS = {  # UTF-32's little-endian mark starts with UTF-16's, so it goes first.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SAMPLE_WORDS = 2000
_WESTERN_LETTER = "[À-ÖØ-Üßà-öø-üŒœ]"
# In another code page, cp1252 shows runs of accented letters, or signs in the middle of words.
_NOT_WESTERN = re.compile(
    rf"{_WESTERN_LETTER}{{3}}|[ƒ„†‡ˆŠ‹Ž˜š›žŸ¤¦¨¬¯¶¸¹ÐÝÞðýþÿ�]\w|\w[ƒ†‡ˆŠŽ˜šžŸ¤¦¨¬¯¶¸¹Þþ�]"
    r"|[^\W\d_][£¥©®±²³¼½¾×÷][^\W\d_]|[£¥¼½¾×÷¡¿][a-zà-ü]|[^\x00-\x7f]{4}|�"
)


def detect_encoding(source: Source, stated: str | None, *, in_memory: bool) -> str:
    """Return an encoding that decodes the whole file.

    This reads the file through in constant memory, so it is also where one that is damaged or
    too large is refused.
    """
    head = next(source.blocks(), b"")
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    encoding = marked or stated or _unmarked_encoding(source.name, head[:4096])
    fault = _first_fault(source, encoding, in_memory)
    if fault is None:
        return encoding
    if encoding != "utf-8" or stated:
        raise InputError(
            f"{source.name} is not valid {encoding}: {fault}. ",
            naming("Mend it there, or name the right encoding with {encoding}."),
        )
    encoding = _code_page(source, fault)
    return detect_encoding(source, encoding, in_memory=in_memory)


def _unmarked_encoding(name: str, head: bytes) -> str:
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > len(head) / 25 or head.startswith(b"\0"):
        raise InputError(f"{name} is not a table in CSV, Excel (.xlsx), Parquet or Stata format.")
    return "utf-8"


def _first_fault(source: Source, encoding: str, in_memory: bool) -> str | None:
    """Say where the file does not decode, if anywhere."""
    decoder = codecs.getincrementaldecoder(encoding)()
    size = lines = 0
    try:
        for block in source.blocks():
            text = decoder.decode(block)
            size, lines = size + len(block), lines + (text.count("\n") or text.count("\r"))
            if in_memory:
                file_limits.check_size(source.name, rows=lines - 1, size=size)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        before = re.split("\r\n|\r|\n", error.object[: error.start].decode(encoding, "replace"))
        bad = error.object[error.start : error.end].hex(" ")
        return f"line {lines + len(before)} has the byte {bad} after {before[-1][-20:]!r}"
    except UnicodeError as error:
        return str(error)
    return None


def _code_page(source: Source, fault: str) -> str:
    """Accept the Western code page where the words bear it out; any other must be named."""
    words = list(_foreign_words(source.blocks()))
    if sum(_is_utf8(word) for word in words) * 4 >= len(words):
        raise InputError(
            f"{source.name} mixes UTF-8 with another encoding: {fault}. ",
            naming("Mend it there, or name one encoding with {encoding}."),
        )
    western = [word.decode("cp1252", "replace") for word in words]
    if not any(_NOT_WESTERN.search(word) for word in western):
        warn(
            f"{source.name} is not UTF-8 and was read as cp1252, which gives {western[0]!r}. ",
            naming("If that is misspelt, name the encoding with {encoding}."),
        )
        return "cp1252"
    likely = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
    likely += ["cp932", "gb18030", "cp949", "big5", "cp850", "mac_roman"]
    guesses = charset_normalizer.from_bytes(b" ".join(words), cp_isolation=likely)
    names = [guess.encoding for guess in guesses][:3] or likely[:3]
    readings = ", ".join(f"{words[0].decode(name, 'replace')!r} in {name}" for name in names)
    raise InputError(
        f"{source.name} is not UTF-8: {fault}. That text would be {readings}. ",
        naming("Name the encoding, as in {encoding}.", encoding=names[0]),
    )


def _foreign_words(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Yield the first distinct words that are not ASCII."""
    seen: set[bytes] = set()
    for block in blocks:
        for word in [] if block.isascii() else re.split(rb'[\s,;"]+', block):
            if not word.isascii() and word not in seen:
                seen.add(word)
                yield word[:200]
                if len(seen) == _SAMPLE_WORDS:
                    return


def _is_utf8(word: bytes) -> bool:
    return "�" not in word.decode("utf-8", "replace")
