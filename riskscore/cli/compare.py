"""``riskscore compare``."""

from pathlib import Path
from typing import Annotated

import typer

from riskscore.cli import flags
from riskscore.cli.commands import option
from riskscore.cli.output import check_folder, printing_after
from riskscore.cli.terminal import say
from riskscore.errors import InputError
from riskscore.spec.judging import (
    COMPARED_MODELS,
    COMPARED_SECONDS,
    COMPARED_SIZES,
    COMPARISON_FILES,
)

_COMPARING = "What to compare"


def compare(
    table: Annotated[
        str | None,
        typer.Argument(
            metavar="[TABLE]", help="Your own records. Without them, simulated tables are used."
        ),
    ] = None,
    *,
    out: Path | None = option(
        "FOLDER", "Save the results, each run's progress and two plots in this folder."
    ),
    solvers: str | None = option(
        "NAMES", "The solvers to run, separated by commas.", "all that can run", _COMPARING
    ),
    models: str | None = option(
        "NAMES",
        "The kinds of model to fit: any of continuous, sparse, card and fixed_scale.",
        ",".join(COMPARED_MODELS),
        _COMPARING,
    ),
    sizes: int | None = option(
        "N",
        "The number of simulated tables. Each has twice the rows of the last.",
        COMPARED_SIZES,
        _COMPARING,
    ),
    time_limit: float | None = option(
        "SECONDS", "The time limit for each run.", COMPARED_SECONDS, _COMPARING
    ),
    running: flags.RunningFlags,
    study: flags.ComparedStudyFlags,
    card: flags.CardFlags,
    gamma: float | None = flags.GAMMA,
    confounding: flags.ConfoundingFlags,
    reading: flags.ReadingFlags,
) -> None:
    """Run the solvers on the same problems, both with and without our local search."""
    from riskscore.cli.loading import load_study

    check_folder(out, table, card.rules, files=COMPARISON_FILES)
    own = {"solvers": _names(solvers), "models": _names(models), "time_limit": time_limit}
    arguments = flags.arguments_of(card, confounding, running, gamma=gamma, **own)
    if table is not None and sizes is not None:
        raise InputError(
            "--sizes sets the number of simulated tables. Leave out either that flag or your own "
            "table."
        )
    if table is not None:
        data = load_study(table, reading, study, card=card)
        arguments |= {"X": data.X, "y": data.y, "treatment": data.treatment, **data.arguments}
    elif study.values() or reading.values():
        raise InputError("The flags about columns and files need a table. Name one, or drop them.")

    from riskscore.comparison import comparing

    result = comparing.compare(**arguments, **flags.given(sizes=sizes))
    with printing_after(result):
        if out is not None:
            result.save(out)
            say(f"Saved {', '.join(COMPARISON_FILES)} in {out}.")
    if not result.table["agrees"].all() or (result.table["termination"] == "failed").any():
        raise typer.Exit(1)


def _names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]
