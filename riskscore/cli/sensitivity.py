"""``riskscore sensitivity``."""

from pathlib import Path
from typing import Annotated

import typer

from riskscore.arguments import GAMMAS, SENSITIVITY_REFITS
from riskscore.cli import flags
from riskscore.cli.flag_values import parse_numbers
from riskscore.cli.output import check_output, printing_after
from riskscore.cli.terminal import say
from riskscore.spec.capacity import CAPACITY


def sensitivity(
    table: flags.TableFile,
    *,
    gammas: Annotated[
        str | None,
        typer.Option(
            metavar="LIST", help="The values of Γ to fit.", show_default=",".join(map(str, GAMMAS))
        ),
    ] = None,
    capacity: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE", help="The share who can be helped.", show_default=str(CAPACITY)
        ),
    ] = None,
    refits: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Fits to random halves.", show_default=str(SENSITIVITY_REFITS)
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the plot (.png, .svg, .pdf) or the table (.csv)."),
    ] = None,
    study: flags.StudyFlags,
    card: flags.CardFlags,
    confounding: flags.ConfoundingFlags,
    solving: flags.SolvingFlags,
    reading: flags.ReadingFlags,
) -> None:
    """Fit a card at each of several Γ, and show what changes."""
    import pandas as pd

    from riskscore._utils.atomic import atomic_write
    from riskscore.cli.loading import load_study

    check_output(out, table, card.rules, suffixes=(".png", ".svg", ".pdf", ".csv"))
    arguments = flags.given(capacity=capacity, refits=refits) | card.arguments()
    arguments |= confounding.arguments() | solving.arguments()
    if gammas is not None:
        arguments["gammas"] = parse_numbers(gammas, "--gammas", "numbers, as in 1,2,4")
    data = load_study(table, reading, study, card=card)

    from riskscore import evaluation  # After the checks, which need not wait for solvers.
    from riskscore.evaluation.pages.printing import spreadsheet_text

    result = evaluation.sensitivity(data.X, data.y, data.treatment, **data.arguments, **arguments)
    with printing_after(result):
        if out is not None:
            with atomic_write(out) as file:
                if (form := out.suffix.lower()[1:]) == "csv":
                    both = pd.concat([result.table, result.points.T], axis=1)
                    file.write(spreadsheet_text(both).encode())
                else:
                    result.plot().savefig(file, format=form, dpi=150)
            say(f"Saved {out}.")
