"""``riskscore compare``."""

from pathlib import Path
from typing import Annotated

import typer

from riskscore.arguments import COMPARED_MODELS, COMPARED_SECONDS, COMPARED_SIZES, COMPARISON_FILES
from riskscore.cli import flags
from riskscore.cli.output import check_folder, printing_after
from riskscore.cli.terminal import say
from riskscore.errors import InputError

_COMPARING = "What to compare"


def compare(
    table: Annotated[
        str | None,
        typer.Argument(metavar="[TABLE]", help="Your own records. Without them, a seeded bank."),
    ] = None,
    *,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Save the table, the trace and two plots.")
    ] = None,
    solvers: Annotated[
        str | None, flags.option(_COMPARING, "NAMES", "With commas.", "all that can run")
    ] = None,
    models: Annotated[
        str | None,
        flags.option(
            _COMPARING,
            "NAMES",
            "Of continuous, sparse, card and fixed_scale.",
            ",".join(COMPARED_MODELS),
        ),
    ] = None,
    sizes: Annotated[
        int | None, flags.option(_COMPARING, "N", "Tables in the bank.", COMPARED_SIZES)
    ] = None,
    time_limit: Annotated[
        float | None, flags.option(_COMPARING, "SECONDS", "For each run.", COMPARED_SECONDS)
    ] = None,
    running: flags.RunningFlags,
    study: flags.ComparedStudyFlags,
    card: flags.CardFlags,
    gamma: flags.Gamma = None,
    confounding: flags.ConfoundingFlags,
    reading: flags.ReadingFlags,
) -> None:
    """Run the solvers on the same problems, aided by our search and unaided."""
    from riskscore.cli.loading import load_study

    check_folder(out, table, card.rules, files=COMPARISON_FILES)
    arguments = flags.given(
        solvers=_names(solvers), models=_names(models), time_limit=time_limit, gamma=gamma
    )
    arguments |= card.arguments() | confounding.arguments() | running.arguments()
    if table is not None and sizes is not None:
        raise InputError("--sizes is for the bank of problems. Leave it out, or the table.")
    if table is not None:
        data = load_study(table, reading, study, card=card)
        arguments |= {"X": data.X, "y": data.y, "treatment": data.treatment, **data.arguments}
    elif study != type(study)() or reading != type(reading)():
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
