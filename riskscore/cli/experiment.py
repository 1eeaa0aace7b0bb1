"""``riskscore experiment``."""

from pathlib import Path
from typing import Annotated

import typer

from riskscore.arguments import ScoreArguments
from riskscore.cli.flags import given
from riskscore.cli.terminal import say
from riskscore.errors import InputError


def experiment(
    data: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FOLDER]", help="Sets with an index.json. Without it, fetch them from UCI."
        ),
    ] = None,
    *,
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where results go. Run again to resume.")
    ],
    cards: Annotated[
        bool, typer.Option("--cards", help="Fit 8-line cards, not real coefficients.")
    ] = False,
    scenarios: Annotated[
        bool, typer.Option("--scenarios", help="Compare the objectives under our own scenarios.")
    ] = False,
    sizes: Annotated[
        bool, typer.Option("--sizes", help="Compare them with no treatment, from 150 rows up.")
    ] = False,
    replications: Annotated[int, typer.Option(metavar="N", help="Samples of each set.")] = 15,
    sets: Annotated[str, typer.Option(metavar="NAMES", help="Only these, with commas.")] = "",
    ridge: Annotated[
        float | None,
        typer.Option(
            metavar="NUMBER", help="For every regression.", show_default=str(ScoreArguments.ridge)
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The random seed.")] = 0,
    jobs: Annotated[int, typer.Option(metavar="N", help="Cells at once; -1 for one a core.")] = -1,
    summary_only: Annotated[
        bool, typer.Option("--summary-only", help="Run nothing: summarise the results so far.")
    ] = False,
) -> None:
    """Run the paper's experiment on simulated confounding, or ours, and print its tables."""
    from riskscore.experiment.labelled_sets import FETCHED, load_sets
    from riskscore.experiment.protocol import Mode, Settings
    from riskscore.experiment.runner import pending_cells, run_cells
    from riskscore.experiment.summary import write_summary

    if jobs < 1 and jobs != -1:
        raise InputError(f"--jobs must be at least 1, or -1 for one a core, not {jobs}.")
    asked: dict[Mode, bool] = {"cards": cards, "scenarios": scenarios, "sizes": sizes}
    if len(modes := [mode for mode in asked if asked[mode]]) > 1:
        raise InputError(f"Give --{modes[0]} or --{modes[1]}, each with a folder of its own.")
    if not summary_only:
        settings = Settings(modes[0] if modes else "scores", seed, **given(ridge=ridge))
        names = [name.strip() for name in sets.split(",") if name.strip()]
        tables = load_sets(data, names, cache=out / FETCHED)
        cells = pending_cells(out, tables, settings, replications)
        for count, cell in enumerate(run_cells(out, tables, settings, cells, jobs), start=1):
            say(f"{count} of {len(cells)}: {cell}")
    print(write_summary(out), end="")
