"""``riskscore score``."""

from pathlib import Path
from typing import Annotated

import typer

from riskscore.cli import flags
from riskscore.cli.output import check_output
from riskscore.errors import InputError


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
    reading: flags.ReadingFlags,
) -> None:
    """Add total and risk to a table of any length, with any band, and whom to refer."""
    from riskscore.card.decision import amended
    from riskscore.card.models import load
    from riskscore.card.score_file import Places, score_file

    check_output(out, card, table)
    model, size, places = load(card), flags.parse_capacity(capacity), None
    if size is not None:
        own = getattr(model, "referral", None)
        places = Places(size, amended(own, ties.tie_break, ties.lowest_first or None, seed))
    elif ties != flags.TieFlags() or seed is not None:
        raise InputError("--tie-break, --lowest-first and --seed need --capacity.")
    score_file(model, table, reading.options(), out, prefix, places)
