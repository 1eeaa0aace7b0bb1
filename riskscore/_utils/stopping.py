"""Time limits and Ctrl-C. Long work asks between its steps whether to go on."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

Checkpoint = Callable[[], None]
"""Called between steps of long work. It raises `Stopped` to end the work."""

StopReason = Literal["time_limit", "interrupted"]


class Stopped(Exception):
    """The time ran out, or the user pressed Ctrl-C."""


def never_stop() -> None:
    """Let the work run to its end."""


def take_back_interrupts() -> None:
    """Give Ctrl-C to Python's handler again, after a compiled library has put in its own."""
    if _on_main_thread() and (handler := signal.getsignal(signal.SIGINT)) is not None:
        signal.signal(signal.SIGINT, handler)


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


class Clock:
    """The limits on one fit."""

    def __init__(self, time_limit: float | None = None) -> None:
        self._start = time.monotonic()
        self._deadline = self._start + (math.inf if time_limit is None else time_limit)
        self._interrupted = False

    @property
    def seconds(self) -> float:
        """The time since the start."""
        return time.monotonic() - self._start

    @property
    def seconds_left(self) -> float:
        """The time until the limit: infinite without one, zero once stopped."""
        return 0.0 if self._interrupted else max(self._deadline - time.monotonic(), 0.0)

    @property
    def stop_reason(self) -> StopReason | None:
        """Why the work should stop now, if it should."""
        if self._interrupted:
            return "interrupted"
        return "time_limit" if time.monotonic() >= self._deadline else None

    @property
    def is_half_spent(self) -> bool:
        """Whether less time is left than has gone."""
        return self.seconds_left <= self.seconds

    def checkpoint(self) -> None:
        """Raise `Stopped` if the work should stop."""
        if self.stop_reason:
            raise Stopped

    def interrupt(self) -> None:
        """Stop the work at its next checkpoint."""
        self._interrupted = True

    @contextmanager
    def in_force(self) -> Iterator[None]:
        """Make this the `current_clock`, for work that is too deep down to be handed one."""
        token = _CURRENT.set(self)
        try:
            yield
        finally:
            _CURRENT.reset(token)

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn the first Ctrl-C into an orderly stop. A second one raises as usual."""
        is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if not (is_usual and _on_main_thread()):
            yield
            return

        def stop(*_: object) -> None:
            self.interrupt()
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


_CURRENT: ContextVar[Clock] = ContextVar("clock")


def current_clock() -> Clock:
    """Return the clock of the fit under way, or else one with no limit."""
    return _CURRENT.get(None) or Clock()
