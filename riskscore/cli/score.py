"""``riskscore score``."""

from pathlib import Path
from typing import Annotated

import typer

from riskscore.cli import flags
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
    reading: flags.ReadingFlags,
) -> None:
    """Add the columns total and risk to a table of any length."""
    from riskscore.card.models import load
    from riskscore.card.score_file import score_file

    check_output(out, card, table)
    score_file(load(card), table, reading.options(), out, prefix)
