"""``riskscore experiment``."""

from pathlib import Path
from typing import Annotated

import typer

from riskscore.cli.commands import REQUIRED, option, switch
from riskscore.cli.flag_values import effects_by_name
from riskscore.cli.flags import given
from riskscore.cli.terminal import say
from riskscore.errors import InputError


def experiment(
    data: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FOLDER]",
            help="A folder of data sets with an index.json. Without it, they are fetched "
            "from the UCI "
            "repository.",
        ),
    ] = None,
    *,
    out: Path = option(
        "FOLDER", "The folder for the results. Repeat the command to resume a run.", unset=REQUIRED
    ),
    cards: bool = switch("Fit cards of 8 lines, in place of real coefficients."),
    scenarios: bool = switch("Compare the two objectives under eight kinds of confounding."),
    sizes: bool = switch(
        "Compare the two objectives with no treatment, on samples from 150 rows up."
    ),
    trials: bool = switch("Judge cards on the randomised controls of the trials in FOLDER."),
    treatment_effect: list[str] | None = option(
        "LOW,HIGH",
        "With --trials, the range of the treatment's odds ratio. Repeat the flag as "
        "NAME=LOW,HIGH for one trial.",
        "0.5,1",
    ),
    replications: int = option("N", "The number of samples to draw from each data set.", unset=15),
    sets: str = option("NAMES", "Use only these data sets, separated by commas.", unset=""),
    ridge: float | None = option("NUMBER", "The ridge penalty of every regression."),
    seed: int = option("N", "The random seed.", unset=0),
    jobs: int = option(
        "N", "The number of samples to fit at once, or -1 for one a core.", unset=-1
    ),
    summary_only: bool = switch("Fit nothing, and summarise the results so far."),
) -> None:
    """Run the paper's experiment on simulated confounding, or ours, and print its tables."""
    from riskscore.experiment.labelled_sets import FETCHED, load_sets
    from riskscore.experiment.protocol import Mode, Settings
    from riskscore.experiment.runner import pending_cells, run_cells
    from riskscore.experiment.summary import write_summary
    from riskscore.experiment.trials import load_trials

    if jobs < 1 and jobs != -1:
        raise InputError(f"--jobs must be at least 1, or -1 for one a core, not {jobs}.")
    asked: dict[Mode, bool] = {
        "cards": cards,
        "scenarios": scenarios,
        "sizes": sizes,
        "trials": trials,
    }
    if len(modes := [mode for mode in asked if asked[mode]]) > 1:
        raise InputError(f"Give --{modes[0]} or --{modes[1]}, each with a folder of its own.")
    if treatment_effect and not trials:
        raise InputError("--treatment-effect is for --trials. Add that, or leave it out.")
    if not summary_only:
        settings = Settings(modes[0] if modes else "scores", seed, **given(ridge=ridge))
        names = [name.strip() for name in sets.split(",") if name.strip()]
        effects = effects_by_name(treatment_effect or ())
        tables = (
            load_trials(data, names, effects) if trials else load_sets(data, names, out / FETCHED)
        )
        cells = pending_cells(out, tables, settings, replications)
        for count, cell in enumerate(run_cells(out, tables, settings, cells, jobs), start=1):
            say(f"{count} of {len(cells)}: {cell}")
    print(write_summary(out), end="")
