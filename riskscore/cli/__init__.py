"""The command line.

Each command is one module, which imports NumPy and the rest only when it runs: help is instant.
"""

import atexit
import gc
import os
from collections.abc import Sequence
from typing import Annotated

import typer

from riskscore import __version__
from riskscore.cli import (
    audit,
    compare,
    demo,
    describe,
    develop,
    edit,
    experiment,
    fit,
    monitor,
    recalibrate,
    report,
    score,
    sensitivity,
    show,
    solvers,
    validate,
)
from riskscore.cli.commands import Command, Program, as_command
from riskscore.cli.terminal import tolerate_any_encoding

_COMMANDS = (
    demo.demo,
    describe.describe,
    develop.develop,
    fit.fit,
    validate.validate,
    show.show,
    edit.edit,
    recalibrate.recalibrate,
    score.score,
    monitor.monitor,
    report.report,
    sensitivity.sensitivity,
    audit.audit,
    experiment.experiment,
    compare.compare,
    solvers.solvers,
)

app = typer.Typer(
    cls=Program,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="rich",
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in _COMMANDS:
    app.command(cls=Command)(as_command(_command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"riskscore {__version__}")
        raise typer.Exit


@app.callback()
def _riskscore(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Learn printable point scorecards from observational records, robust to hidden confounding."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, by default on the program's own arguments, and exit.

    Parameters
    ----------
    arguments
        The words that would follow ``riskscore`` on the command line.

    Examples
    --------
    >>> from contextlib import suppress
    >>> from riskscore.cli import main
    >>> with suppress(SystemExit):
    ...     main(["--version"])  # doctest: +ELLIPSIS
    riskscore ...
    """
    tolerate_any_encoding()
    if arguments is None:
        _tune_own_process()
    # On Windows, Typer would turn the * of --missing "*" into the names of files.
    app(arguments, prog_name="riskscore", windows_expand_args=False)


def _tune_own_process() -> None:
    """Spare a short command some overheads of starting and ending."""
    # Imports make many objects that live to the end, and each collection walks them all.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    # OpenBLAS's idle threads spin for 2 to this power cycles, from the moment that it is loaded.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    # Ctrl-C ends the workers. Python frees the lock that Pyomo made in each, and would say so.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker:UserWarning")
