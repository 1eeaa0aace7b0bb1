"""Progress bars on standard error. By default they show only at a terminal."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Reporter = Callable[[float, float], None]
"""Told of the best objective and the lower bound whenever either improves."""

Stepper = Callable[[str, int], None]
"""Told what is being done, and how many steps are behind it."""


@contextmanager
def progress_bar(wanted: bool | None) -> Iterator[Reporter | None]:
    """Show a bar that fills as the gap closes."""
    with _bar(wanted) as update:

        def report(objective: float, bound: float) -> None:
            if update and math.isfinite(objective):
                words = f"best {objective:.5f}, gap {max(objective - bound, 0):.5f}"
                update(words, bound, objective + 1e-9)

        yield update and report


@contextmanager
def step_bar(wanted: bool | None, steps: int) -> Iterator[Stepper]:
    """Show a bar that fills step by step."""
    with _bar(wanted) as update:

        def step(words: str, done: int) -> None:
            if update:
                update(words, done, steps)

        yield step
        step("done", steps)


@contextmanager
def _bar(wanted: bool | None) -> Iterator[Callable[[str, float, float], None] | None]:
    if wanted is None:
        wanted = sys.stderr is not None and sys.stderr.isatty()
    if not wanted:
        yield None
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = BarColumn(20), TimeElapsedColumn(), TextColumn("{task.description}")
    with Progress(
        *columns, console=console, transient=console.is_terminal, redirect_stdout=False
    ) as bar:
        task = bar.add_task("weighting the records", total=None)
        yield lambda words, done, total: bar.update(
            task, description=words, completed=done, total=total
        )
