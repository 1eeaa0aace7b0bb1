"""The errors and the warning that users meet."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from importlib import import_module
from string import Formatter
from types import FrameType, ModuleType
from typing import NamedTuple


class Argument(NamedTuple):
    """An argument that a message names, perhaps with a value. Each front end has its spelling."""

    name: str
    value: object = ...
    is_flag_only: bool = False

    def __str__(self) -> str:
        if self.is_flag_only:
            return ""
        return self.name if self.value is ... else f"{self.name}={self.value!r}"


Parts = list[str | Argument]


def naming(template: str, **values: object) -> Parts:
    """Return words that name arguments: ``{gamma}``, ``{solver:auto}`` or ``{epsilon:None}``.

    A value from the user's data goes in `values`, never in the template. ``{drop!f}`` is a flag
    that Python lacks, and shows in brackets at the command line alone.
    """
    parts: Parts = []
    for text, name, word, conversion in Formatter().parse(template):
        value = None if word == "None" else word or values.get(str(name), ...)
        parts += [text, Argument(name, value, conversion == "f")] if name else [text]
    return parts


class _Message(Exception):
    def __init__(self, *pieces: str | Parts) -> None:
        self._parts = [
            p for piece in pieces for p in ([piece] if isinstance(piece, str) else piece)
        ]
        super().__init__("".join(map(str, self._parts)))


class RiskScoreError(_Message):
    """A mistake that you can mend. The message names the cause, and what to do about it.

    An error about the data, a file or an argument is also a `ValueError`.
    """


class InputError(RiskScoreError, ValueError):
    """A mistake in the data, a file or an argument."""


class SolverError(RiskScoreError):
    """A solver that is missing, unlicensed, over its size limit or unable to finish."""


class OutOfMemory(RiskScoreError, MemoryError):
    """Work that needs more memory than there is."""


class RiskScoreWarning(_Message, UserWarning):
    """Something about the data or the result that the user should look at."""


def parts_of(message: object) -> Parts:
    """Return the text and the arguments that make up an error or a warning."""
    return message._parts if isinstance(message, _Message) else [str(message)]


class _Collector(NamedTuple):
    warnings: list[RiskScoreWarning]
    is_silent: bool


_NOT_THE_USERS = ("riskscore", "functools", "contextlib")  # Our own code calls through those.
_COLLECTORS: ContextVar[tuple[_Collector, ...]] = ContextVar("collectors", default=())


@contextmanager
def collected_warnings(*, silently: bool = False) -> Iterator[list[RiskScoreWarning]]:
    """Yield a list of the warnings given so far in an enclosing block, and then in this one.

    Unlike `warnings.catch_warnings`, this is safe in threads and leaves the user's filters alone.
    A silent block stands apart: it neither inherits warnings nor passes its own on.
    """
    outer = () if silently else _COLLECTORS.get()
    own = _Collector(list(outer[-1].warnings) if outer else [], silently)
    token = _COLLECTORS.set((*outer, own))
    try:
        yield own.warnings
    finally:
        _COLLECTORS.reset(token)


def texts_of(messages: Iterable[object]) -> tuple[str, ...]:
    """Return each distinct message once."""
    return tuple(dict.fromkeys(map(str, messages)))


def warn(*pieces: str | Parts) -> None:
    """Issue a `RiskScoreWarning` that points at the user's own line of code."""
    warning, collectors = RiskScoreWarning(*pieces), _COLLECTORS.get()
    for collector in collectors:
        collector.warnings.append(warning)
    if collectors and collectors[0].is_silent:
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_USERS:
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


def nearest_hint(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean ...?" with the known name nearest to `name`, if there is any."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.3)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional package, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise RiskScoreError(
            f"This needs the package {module!r}, which is not installed. "
            f'In the riskscore folder, run: pip install ".[{extra}]"'
        ) from error
