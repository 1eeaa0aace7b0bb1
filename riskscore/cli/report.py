"""``riskscore report``."""

from pathlib import Path
from typing import Annotated

import typer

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
    gamma: Annotated[
        float | None,
        typer.Option(metavar="NUMBER", help="The Γ to check against.", show_default="the card's"),
    ] = None,
    judging: flags.AssessmentFlags,
    study: flags.CardStudyFlags,
    confounding: flags.ConfoundingFlags,
    time_limit: flags.TimeLimit = None,
    reading: flags.ReadingFlags,
) -> None:
    """Write a web page on how a card does on records that it has not seen."""
    from riskscore.card.models import load
    from riskscore.cli.loading import load_study

    check_output(out, card, table, suffixes=(".html", ".htm"))
    arguments = flags.given(gamma=gamma, time_limit=time_limit)
    arguments |= confounding.arguments() | judging.arguments()
    model = load(card)
    data = load_study(table, reading, study, model=model, judging=judging)
    X, arguments = data.X, data.arguments | arguments
    if study.columns:  # Those named take the place of the card's own.
        arguments.setdefault("covariates", X)
    if (group := arguments.get("group")) is not None:
        # Weights within a group are right only if they saw it.
        X, arguments["group"] = X.assign(**{group.name: group}), group.name
        if "covariates" in arguments:
            arguments["covariates"] = arguments["covariates"].assign(**{group.name: group})

    from riskscore.evaluation import reporting  # After the checks, which need not wait for it.
    from riskscore.evaluation.pages.printing import paragraphs

    page = reporting.report(model, X, data.y, data.treatment, **arguments)
    if out is None:
        print(page.to_html().encode("ascii", "xmlcharrefreplace").decode(), end="")
    else:
        page.save(out)
        say(f"Saved the report as {out}.")
        print(paragraphs(page.verdict))
