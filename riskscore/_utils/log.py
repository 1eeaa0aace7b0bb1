"""What a fit is doing, on the logger "riskscore": at DEBUG, or at INFO with `verbose`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from riskscore._utils.stopping import Clock

_LOGGER = logging.getLogger("riskscore")
_VERBOSE_CLOCK: ContextVar[Clock | None] = ContextVar("verbose_clock", default=None)


@contextmanager
def logging_for(clock: Clock, verbose: bool) -> Iterator[None]:
    """Show the log of one fit. No logger's level changes, so fits in other threads stay quiet."""
    token = _VERBOSE_CLOCK.set(clock if verbose else None)
    try:
        yield
    finally:
        _VERBOSE_CLOCK.reset(token)


def is_verbose() -> bool:
    """Whether this fit's log is shown."""
    return _VERBOSE_CLOCK.get() is not None


def log(message: str, *values: object) -> None:
    """Log one line, with the seconds since a verbose fit began."""
    if clock := _VERBOSE_CLOCK.get():
        _show(_LOGGER, f"{clock.seconds:7.2f} s  {message % values}")
    else:
        _LOGGER.debug(message, *values)


def log_progress(stage: str, objective: float, bound: float) -> None:
    """Log a solver's incumbent and bound, in columns."""
    log("%-36s incumbent %8.6f  bound %.6f", stage, objective, bound)


class SolverLog:
    """Passes a solver's own log, line by line, to the logger "riskscore.NAME"."""

    def __init__(self, name: str) -> None:
        self._logger, self._rest = _LOGGER.getChild(name), ""

    def write(self, text: str) -> None:
        *lines, self._rest = (self._rest + text).split("\n")
        for line in filter(str.strip, lines):
            _show(self._logger, line.rstrip())


def _show(logger: logging.Logger, line: str) -> None:
    """Hand a line to the user's handlers, or to standard error where there are none."""
    record = logger.makeRecord(logger.name, logging.INFO, __file__, 0, line, (), None)
    (logger if logger.hasHandlers() else logging.StreamHandler()).handle(record)
