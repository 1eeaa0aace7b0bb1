"""``riskscore recalibrate``."""

from pathlib import Path

from riskscore.cli import flags
from riskscore.cli.commands import option
from riskscore.cli.output import check_output, deliver


def recalibrate(
    card: flags.CardFile,
    table: flags.TableFile,
    *,
    out: Path | None = flags.CARD_OUT,
    refit: str = option(
        "WHAT",
        "What to refit: both, for the scale and the intercept, or intercept alone.",
        unset="both",
    ),
    objective: str | None = option(
        "NAME", "What the refit minimises: worst_case or regret.", "the card's"
    ),
    gamma: float | None = option(
        "NUMBER", "The amount Γ of hidden confounding to allow for.", "the card's"
    ),
    study: flags.CardStudyFlags,
    confounding: flags.ConfoundingFlags,
    reading: flags.ReadingFlags,
) -> None:
    """Keep a card's points, and refit its risks to new records."""
    from riskscore.card.loading import load
    from riskscore.cli.loading import load_study
    from riskscore.cli.points_file import as_scorecard

    check_output(out, card, table, suffixes=(".json",))
    arguments = flags.arguments_of(confounding, gamma=gamma, objective=objective, refit=refit)
    model = as_scorecard(load(card))
    data = load_study(table, reading, study, model=model)

    from riskscore.evaluation import recalibration  # After the checks, which need not wait for it.

    records = data.X, data.y, data.treatment
    deliver(recalibration.recalibrate(model, *records, **data.arguments | arguments), out)
