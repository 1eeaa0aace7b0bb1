"""``riskscore show``."""

from pathlib import Path
from typing import TYPE_CHECKING

from riskscore.cli import flags
from riskscore.cli.commands import option, switch
from riskscore.cli.output import check_output
from riskscore.cli.terminal import print_table, say
from riskscore.errors import InputError

if TYPE_CHECKING:
    from riskscore.card.base import Model


def show(
    card: flags.CardFile,
    *,
    out: Path | None = option("FILE", "Write .txt, .md, .html, .pdf, .sql or .json."),
    table: str | None = option("NAME", "The table that the SQL reads."),
    paper: str | None = option("SIZE", "A4 or Letter."),
    alternatives: bool = switch("List the cards that are nearly as good."),
    alternative: int | None = option("N", "Take that card of the list instead."),
) -> None:
    """Print a saved card, or write it as a page, a PDF or SQL."""
    from riskscore.card.export import export
    from riskscore.card.models import load

    if alternatives and (out is not None or alternative is not None):
        raise InputError("--alternatives only lists them. To take one, use --alternative N alone.")
    check_output(out, card)
    model: Model = load(card)
    choices: list[Model] = [model, *getattr(model, "alternatives", ())]
    if alternative is not None:
        if not 0 <= alternative < len(choices):
            raise InputError(
                f"There is no alternative {alternative}: the card has {len(choices) - 1}. "
                "--alternatives lists them."
            )
        model = choices[alternative]
    if alternatives:
        _list(choices)
    elif out is None:
        print(model)
    else:
        export(model, out, **flags.given(table=table, paper=paper))
        say(f"Wrote {out}.")


def _list(choices: "list[Model]") -> None:
    from riskscore.card.render.objective_words import words_for

    rows = [("Card", words_for(choices[0].certificate).heading, "Points", "Line")]
    for number, model in enumerate(choices):
        lines = [(f"{weight:+g}", line.text) for line, weight in model.formula.terms]
        first, *rest = lines or [("", "(no lines)")]
        name = str(number) if number else "0 (best)"
        rows += [(name, f"{model.certificate.objective:.5f}", *first)]
        rows += [("", "", *line) for line in rest]
    print_table(rows)
    if len(choices) == 1:
        say("This card has no alternatives.")
