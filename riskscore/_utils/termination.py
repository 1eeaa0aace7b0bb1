"""What happens when the system asks the process to end."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

_REQUESTS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class _Terminated(BaseException):
    pass


@contextmanager
def unwinding_on_termination() -> Iterator[None]:
    """Let the block remove its temporary files before the process ends. Other handlers stay."""
    is_main = threading.current_thread() is threading.main_thread()
    ours = [n for n in _REQUESTS if is_main and signal.getsignal(n) == signal.SIG_DFL]
    asked: list[int] = []

    def unwind(number: int, _: object) -> NoReturn:
        asked.append(number)
        raise _Terminated

    try:
        for number in ours:
            signal.signal(number, unwind)
        yield
    finally:
        for number in ours:
            signal.signal(number, signal.SIG_DFL)
        if asked:
            signal.raise_signal(asked[0])


@contextmanager
def termination_deferred() -> Iterator[None]:
    """Let a request to end the process wait until the block is over."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    asked: list[int] = []
    usual = signal.signal(signal.SIGTERM, lambda number, _: asked.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, usual)
        if asked:
            signal.raise_signal(signal.SIGTERM)
