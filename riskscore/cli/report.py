"""``riskscore report``."""

from pathlib import Path
from typing import Annotated

import typer

from riskscore.arguments import RESAMPLES
from riskscore.cli import flags
from riskscore.cli.output import check_output
from riskscore.cli.terminal import say


def report(
    card: flags.CardFile,
    table: flags.TableFile,
    *,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The page, as .html.", show_default="standard output"),
    ] = None,
    group: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Show calibration by this column too.")
    ] = None,
    gamma: Annotated[
        float | None,
        typer.Option(metavar="NUMBER", help="The Γ to check against.", show_default="the card's"),
    ] = None,
    resamples: Annotated[
        int | None,
        typer.Option(metavar="N", help="Bootstrap samples.", show_default=str(RESAMPLES)),
    ] = None,
    study: flags.StudyFlags,
    confounding: flags.ConfoundingFlags,
    time_limit: flags.TimeLimit = None,
    reading: flags.ReadingFlags,
) -> None:
    """Write a web page on how a card does on records that it has not seen."""
    from riskscore.card.models import load
    from riskscore.cli.loading import load_study

    check_output(out, card, table, suffixes=(".html", ".htm"))
    arguments = flags.given(gamma=gamma, resamples=resamples, time_limit=time_limit)
    arguments |= confounding.arguments()
    model = load(card)
    data = load_study(table, reading, study, flags.given(**{"--group": group}), model.schema)
    X, arguments = data.X, data.arguments | arguments
    if (groups := data.extra.get("--group")) is not None:
        # The card may use this column, and weights within a group are right only if they saw it.
        X, arguments["group"] = X.join(groups), groups
        if "covariates" in arguments:
            arguments["covariates"] = arguments["covariates"].join(groups)

    from riskscore.evaluation import reporting  # After the checks, which need not wait for it.

    page = reporting.report(model, X, data.y, data.treatment, **arguments)
    if out is None:
        print(page.to_html().encode("ascii", "xmlcharrefreplace").decode(), end="")
    else:
        page.save(out)
        say(f"Saved the report as {out}.")
