"""``riskscore fit``."""

from pathlib import Path

from riskscore.cli import flags
from riskscore.cli.output import check_output, deliver


def fit(
    table: flags.TableFile,
    *,
    out: Path | None = flags.CARD_OUT,
    study: flags.StudyFlags,
    card: flags.CardFlags,
    gamma: float | None = flags.GAMMA,
    confounding: flags.ConfoundingFlags,
    solving: flags.SolvingFlags,
    reading: flags.ReadingFlags,
) -> None:
    """Fit a scorecard to a table, and print it."""
    from riskscore.cli.loading import load_study

    check_output(out, table, card.rules, suffixes=(".json",))
    arguments = flags.arguments_of(card, confounding, solving, gamma=gamma)
    data = load_study(table, reading, study, card=card)

    from riskscore.fit import fit_scorecard  # After the checks, which need not wait for solvers.

    model = fit_scorecard(data.X, data.y, data.treatment, **data.arguments, **arguments)
    deliver(model, out)
