"""``riskscore develop``."""

from pathlib import Path

from riskscore.cli import flags
from riskscore.cli.commands import option
from riskscore.cli.output import check_folder, printing_after
from riskscore.cli.terminal import say
from riskscore.errors import InputError
from riskscore.spec.judging import CARD_FILES, REPORT_FILE


def develop(
    table: flags.TableFile,
    *,
    out: Path | None = option(
        "FOLDER", "Write the report, and the card as JSON, PDF, HTML and SQL, in this folder."
    ),
    risk_bands: str | None = option(
        "LIST", "The name of each risk band and the risk at which it starts, as in low=0,high=0.3."
    ),
    study: flags.StudyFlags,
    judging: flags.AssessmentFlags,
    repeats: flags.ValidationFlags,
    ties: flags.TieFlags,
    card: flags.DevelopCardFlags,
    gamma: float | None = flags.GAMMA,
    confounding: flags.ConfoundingFlags,
    solving: flags.SolvingFlags,
    reading: flags.ReadingFlags,
) -> None:
    """Fit a banded card, validate it, say whom to refer, and write the report. Start here."""
    from riskscore.cli.loading import load_study

    check_folder(out, table, card.rules, files=(*CARD_FILES, REPORT_FILE))
    groups = judging, repeats, card, confounding, solving
    arguments = flags.arguments_of(*groups, n_jobs=-1, gamma=gamma, risk_bands=_bands(risk_bands))
    data = load_study(table, reading, study, card=card, judging=judging, repeats=repeats)

    from riskscore import evaluation  # After the checks, which need not wait for solvers.

    arguments |= data.arguments | ties.arguments()
    result = evaluation.develop(data.X, data.y, data.treatment, **arguments)
    with printing_after(result):
        if out is not None:
            result.save(out)
            say(f"Saved the card and the report in {out}. Start with report.html.")


def _bands(text: str | None) -> dict[str, float] | None:
    if text is None:
        return None
    try:
        pairs = [part.rsplit("=", 1) for part in text.split(",")]
        return {name.strip(): float(risk) for name, risk in pairs}
    except ValueError:
        raise InputError(f"--risk-bands must be like low=0,high=0.3, not {text!r}.") from None
