"""``riskscore score``."""

from pathlib import Path
from typing import Annotated

import typer

from riskscore.cli import flags
from riskscore.cli.flag_values import parse_capacity
from riskscore.cli.output import check_output


def score(
    card: flags.CardFile,
    table: flags.TableFile,
    *,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write .csv or .tsv (also .gz, .bz2, .xz), .xlsx or .parquet.",
            show_default="standard output",
        ),
    ] = None,
    prefix: Annotated[
        str,
        typer.Option(
            metavar="TEXT", help="Put this before the new columns' names.", show_default=False
        ),
    ] = "",
    capacity: Annotated[
        str | None,
        typer.Option(metavar="N", help="Add the column refer, for this share or count of places."),
    ] = None,
    ties: flags.TieFlags,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Seed the lottery.", show_default="the card's")
    ] = None,
    exact_copy: Annotated[
        bool, typer.Option("--exact-copy", help="Copy text such as =SUM( as it is, to CSV too.")
    ] = False,
    reading: flags.ReadingFlags,
) -> None:
    """Add total and risk to a table of any length, with any band, and whom to refer."""
    from riskscore.card.models import load
    from riskscore.card.score_file import score_file

    check_output(out, card, table)
    score_file(
        load(card),
        table,
        out,
        prefix=prefix,
        capacity=parse_capacity(capacity),
        tie_break=ties.tie_break,
        lowest_first=ties.lowest_first or None,
        random_state=seed,
        exact_copy=exact_copy,
        **reading.arguments(),
    )
