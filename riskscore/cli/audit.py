"""``riskscore audit``."""

from pathlib import Path

from riskscore.cli import flags
from riskscore.cli.commands import option, switch
from riskscore.cli.output import check_output, printing_after
from riskscore.cli.terminal import say
from riskscore.errors import InputError


def audit(
    table: flags.TableFile,
    *,
    risk_column: str | None = option(
        "COLUMN", "The column that holds the score in use, as risks or as points."
    ),
    points: bool = switch("Read that column as points, even if it has fractions."),
    card: Path | None = option("FILE", "Audit this saved card, in place of a column."),
    out: Path | None = option(
        "FILE", "Save each row's nominal and worst-case weight in this .csv file."
    ),
    study: flags.CardStudyFlags,
    gamma: float | None = flags.GAMMA,
    confounding: flags.ConfoundingFlags,
    time_limit: float | None = flags.TIME_LIMIT,
    reading: flags.ReadingFlags,
) -> None:
    """Find the worst-case loss of a score that is already in use."""
    from riskscore._utils.atomic import atomic_write
    from riskscore.card.loading import load
    from riskscore.cli.loading import load_study

    if (risk_column is None) == (card is None):
        raise InputError("Give the score to audit: either --risk-column or --card.")
    check_output(out, table, card, suffixes=(".csv",))
    arguments = flags.arguments_of(
        confounding, gamma=gamma, time_limit=time_limit, points=points or None
    )
    model = None if card is None else load(card)
    extra = flags.given(**{"--risk-column": risk_column})
    data = load_study(table, reading, study, extra, model)

    from riskscore.evaluation import auditing  # After the checks, which need not wait for it.
    from riskscore.evaluation.pages.printing import spreadsheet_text

    risk = data.extra.get("--risk-column", model)
    result = auditing.audit(risk, data.X, data.y, data.treatment, **data.arguments, **arguments)
    with printing_after(result):
        if out is not None:
            weights = result.nominal_weights.to_frame("nominal").assign(worst_case=result.weights)
            with atomic_write(out) as file:
                file.write(spreadsheet_text(weights.rename_axis("row")).encode())
            say(f"Saved the weights as {out}.")
