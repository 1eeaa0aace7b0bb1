"""``riskscore report``."""

from pathlib import Path

from riskscore.cli import flags
from riskscore.cli.commands import option
from riskscore.cli.output import check_output
from riskscore.cli.terminal import say


def report(
    card: flags.CardFile,
    table: flags.TableFile,
    *,
    out: Path | None = option("FILE", "Save the report in this .html file.", "standard output"),
    gamma: float | None = option(
        "NUMBER", "The amount Γ of hidden confounding to check the card against.", "the card's"
    ),
    judging: flags.AssessmentFlags,
    study: flags.CardStudyFlags,
    confounding: flags.ConfoundingFlags,
    time_limit: float | None = flags.TIME_LIMIT,
    reading: flags.ReadingFlags,
) -> None:
    """Write a web page on how a card does on records that it has not seen."""
    from riskscore.card.loading import load
    from riskscore.cli.loading import load_study

    check_output(out, card, table, suffixes=(".html", ".htm"))
    arguments = flags.arguments_of(confounding, judging, gamma=gamma, time_limit=time_limit)
    model = load(card)
    data = load_study(table, reading, study, model=model, judging=judging)
    X, arguments = data.X, data.arguments | arguments
    if (group := arguments.get("group")) is not None:
        # Weights within a group are right only if they saw it.
        columns = dict(group.items()) if group.ndim > 1 else {group.name: group}
        X, arguments["group"] = X.assign(**columns), list(columns)
        if "covariates" in arguments:
            arguments["covariates"] = arguments["covariates"].assign(**columns)

    from riskscore.evaluation import reporting  # After the checks, which need not wait for it.
    from riskscore.evaluation.pages.printing import paragraphs

    page = reporting.report(model, X, data.y, data.treatment, **arguments)
    if out is None:
        print(page.to_html().encode("ascii", "xmlcharrefreplace").decode(), end="")
    else:
        page.save(out)
        say(f"Saved the report as {out}.")
        print(paragraphs(page.verdict))
