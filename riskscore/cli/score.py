"""``riskscore score``."""

from pathlib import Path

from riskscore.cli import flags
from riskscore.cli.commands import option, switch
from riskscore.cli.flag_values import parse_capacity
from riskscore.cli.output import check_output


def score(
    card: flags.CardFile,
    table: flags.TableFile,
    *,
    out: Path | None = option(
        "FILE",
        "Write the scored table as .csv or .tsv (also with .gz, .bz2 or .xz), .xlsx or .parquet.",
        "standard output",
    ),
    prefix: str = option("TEXT", "Put this before the new columns' names.", unset=""),
    capacity: str | None = option(
        "N", "Add a column, refer, that fills this share or count of places.", ""
    ),
    ties: flags.TieFlags,
    subjects: str | None = option(
        "COLUMNS",
        "The columns that identify a person, where people have several rows.",
        panel=flags.TieFlags.PANEL,
    ),
    decided_by: str = option(
        "ROW",
        "Which of a person's rows counts: the highest total, the first, the last, or that with the "
        "greatest value of a column.",
        panel=flags.TieFlags.PANEL,
        unset="highest",
    ),
    lottery: float = option(
        "SHARE",
        "Give this share of the places by lottery, and record who was drawn.",
        "",
        flags.TieFlags.PANEL,
        0.0,
    ),
    reasons: int = option("N", "Add this many of each person's main reasons.", "", unset=0),
    seed: int | None = option("N", "The random seed of the lottery.", "the card's"),
    exact_copy: bool = switch(
        "Copy text such as =SUM( unchanged. By default a CSV file gets an apostrophe before "
        "it, so that a spreadsheet does not run it."
    ),
    strict: bool = switch(
        "Leave a row unscored if it lacks a value that the card needs, and stop if a column "
        "differs greatly from the fitted records."
    ),
    reading: flags.ReadingFlags,
) -> None:
    """Add each person's total, risk and band to a table of any length, and say whom to refer."""
    from riskscore.card.loading import load
    from riskscore.card.score_file import score_file

    check_output(out, card, table)
    score_file(
        load(card),
        table,
        out,
        prefix=prefix,
        capacity=parse_capacity(capacity),
        subjects=subjects and subjects.split(","),
        decided_by=decided_by,
        random_state=seed,
        exact_copy=exact_copy,
        strict=strict,
        lottery=lottery,
        reasons=reasons,
        **ties.arguments(),
        **reading.values(),
    )
