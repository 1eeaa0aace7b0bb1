"""``riskscore describe``."""

from pathlib import Path

from riskscore.cli import flags
from riskscore.cli.commands import option
from riskscore.cli.output import check_output, printing_after
from riskscore.cli.terminal import say


def describe(
    table: flags.TableFile,
    *,
    out: Path | None = option(
        "FILE", "Also save the description as a web page, in this .html file."
    ),
    parameters: int | None = option(
        "N", "The number of candidate parameters, for the sample size.", "counted from the columns"
    ),
    r_squared: float | None = option(
        "NUMBER", "The Cox-Snell R² that you expect, for the sample size.", "15% of its maximum"
    ),
    study: flags.StudyFlags,
    confounding: flags.ConfoundingFlags,
    reading: flags.ReadingFlags,
) -> None:
    """Before any fit, show who is in the records, and whether they are enough."""
    from riskscore.cli.loading import load_study

    check_output(out, table, suffixes=(".html", ".htm"))
    arguments = flags.arguments_of(confounding, parameters=parameters, r_squared=r_squared)
    data = load_study(table, reading, study)

    from riskscore import evaluation  # After the checks, which need not wait for it.

    result = evaluation.describe(data.X, data.y, data.treatment, **data.arguments, **arguments)
    with printing_after(result):
        if out is not None:
            result.save(out)
            say(f"Saved the page as {out}.")
