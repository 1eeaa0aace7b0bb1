"""``riskscore monitor``."""

from pathlib import Path

import typer

from riskscore.cli import flags
from riskscore.cli.commands import REQUIRED, option
from riskscore.cli.flag_values import parse_capacity
from riskscore.cli.output import check_output, printing_after
from riskscore.cli.terminal import say

_ALERTED = 3


def monitor(
    card: flags.CardFile,
    table: flags.TableFile,
    *,
    period: str = option(
        "COLUMN", "The column that holds each row's date or period.", unset=REQUIRED
    ),
    every: str = option(
        "UNIT", "The length of a period: day, week, month, quarter or year.", unset="month"
    ),
    out: Path | None = option("FILE", "Save the web page as .html, or the alerts as .csv."),
    last: int | None = option("N", "Let only the last N periods set the exit status.", "all"),
    outcome: str | None = option(
        "COLUMN", "The column that holds the outcome. It may be empty where that is not yet known."
    ),
    adverse: list[str] | None = option(
        "VALUE",
        "The value of the outcome whose risk the card gives. The flag may be repeated.",
        "the card's",
    ),
    treatment: list[str] | None = option(
        "COLUMN", "The column that says who was helped. The flag may be repeated."
    ),
    untreated: str | None = option(
        "VALUE", "The value of the treatment that means no treatment.", "the card's"
    ),
    referred: str | None = option(
        "COLUMN", "The column that says who was referred.", "by the card's cut-off"
    ),
    capacity: str | None = option(
        "SHARE", "The share of people whom the cut-off is meant to refer.", "the card's"
    ),
    group: list[str] | None = option(
        "COLUMNS", "Watch the share referred within the groups of each of these columns."
    ),
    reading: flags.ReadingFlags,
) -> None:
    """Watch a card in use, in a table of any length. The exit status is 3 if there is an alert."""
    from riskscore._utils.atomic import atomic_write
    from riskscore._utils.validation import checked_count
    from riskscore.card.loading import load

    check_output(out, card, table, suffixes=(".html", ".htm", ".csv"))
    count = 0 if last is None else checked_count("last", last, at_least=1)
    model = load(card)

    from riskscore.evaluation import monitor  # After the checks, which need not wait for it.
    from riskscore.evaluation.pages.printing import spreadsheet_text

    watch = monitor(
        model,
        table,
        outcome,
        treatment and _listed(treatment),
        period=period,
        every=every,
        group=group and _listed(group),
        referred=referred,
        capacity=parse_capacity(capacity),
        adverse=adverse[0] if adverse and not adverse[1:] else adverse,
        untreated=untreated,
        **reading.values(),
    )
    with printing_after(watch):
        if out is not None and out.suffix.lower() == ".csv":
            with atomic_write(out) as file:
                file.write(spreadsheet_text(watch.alerts, index=False).encode())
        elif out is not None:
            watch.save(out)
    if out is not None:
        say(f"Wrote {out}.")
    if watch.alerts["period"].isin(watch.periods.index[-count:]).any():
        raise typer.Exit(_ALERTED)


def _listed(texts: list[str]) -> list[str]:
    return [name for text in texts for name in text.split(",")]
