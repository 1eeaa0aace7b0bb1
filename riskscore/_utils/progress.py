"""A progress bar on standard error, with the best value and the gap."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Reporter = Callable[[float, float], None]
"""Told of the best objective and the lower bound whenever either improves."""


@contextmanager
def progress_bar(wanted: bool | None) -> Iterator[Reporter | None]:
    """Show a bar that fills as the gap closes. By default, show it only at a terminal."""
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

        def report(objective: float, bound: float) -> None:
            if math.isfinite(objective):
                words = f"best {objective:.5f}, gap {max(objective - bound, 0):.5f}"
                bar.update(task, description=words, total=objective + 1e-9, completed=bound)

        yield report
