"""``riskscore validate``."""

from pathlib import Path

from riskscore.cli import flags
from riskscore.cli.commands import option
from riskscore.cli.output import check_output, printing_after
from riskscore.cli.terminal import say


def validate(
    table: flags.TableFile,
    *,
    out: Path | None = option("FILE", "Save the report in this .html file."),
    study: flags.StudyFlags,
    judging: flags.AssessmentFlags,
    repeats: flags.ValidationFlags,
    card: flags.CardFlags,
    gamma: float | None = flags.GAMMA,
    confounding: flags.ConfoundingFlags,
    solving: flags.SolvingFlags,
    reading: flags.ReadingFlags,
) -> None:
    """Cross-validate the card that the command fit would make with the same flags."""
    from riskscore.cli.loading import load_study

    check_output(out, table, card.rules, suffixes=(".html", ".htm"))
    groups = judging, repeats, card, confounding, solving
    arguments = flags.arguments_of(*groups, n_jobs=-1, gamma=gamma)
    data = load_study(table, reading, study, card=card, judging=judging, repeats=repeats)

    from riskscore import evaluation  # After the checks, which need not wait for solvers.

    result = evaluation.validate(data.X, data.y, data.treatment, **arguments | data.arguments)
    with printing_after(result):
        if out is not None:
            result.save(out)
            say(f"Saved the report as {out}.")
