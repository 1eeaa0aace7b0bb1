"""``riskscore show``."""

from pathlib import Path
from typing import TYPE_CHECKING

from riskscore.cli import flags
from riskscore.cli.commands import option, switch
from riskscore.cli.output import check_output
from riskscore.cli.rules_file import read_language
from riskscore.cli.terminal import print_table, say
from riskscore.errors import InputError

if TYPE_CHECKING:
    from riskscore.card.base import Model


def show(
    card: flags.CardFile,
    *,
    out: Path | None = option(
        "FILE", "Write the card as .txt, .md, .html, .pdf, .xlsx, .sql or .json."
    ),
    table: str | None = option("NAME", "The table that the SQL reads."),
    dialect: str | None = option(
        "NAME",
        "The dialect of the SQL: mysql, sqlserver or spark.",
        "for SQLite, PostgreSQL and DuckDB",
    ),
    plain: bool = switch(
        "Write short SQL that a reviewer can read. It needs clean columns of the right types."
    ),
    paper: str | None = option("SIZE", "The paper size of a PDF: A4 or Letter."),
    alternatives: bool = switch("List the cards that are nearly as good."),
    alternative: int | None = option(
        "N", "Use the card with this number in the list of alternatives."
    ),
    strict: bool = switch("In SQL, leave a row unscored if it lacks a value that the card needs."),
    language: str | None = flags.LANGUAGE,
) -> None:
    """Print a saved card, or write it as a page, a PDF, a workbook or SQL."""
    from riskscore.card.export import export
    from riskscore.card.loading import load

    if alternatives and (out is not None or alternative is not None):
        raise InputError("--alternatives only lists them. To take one, use --alternative N alone.")
    check_output(out, card)
    model: Model = load(card)
    if language is not None:
        model = model.reworded(language=read_language(language))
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
        given = flags.given(table=table, paper=paper, dialect=dialect)
        export(model, out, strict=strict, plain=plain, **given)
        say(f"Wrote {out}.")


def _list(choices: "list[Model]") -> None:
    rows = [("Card", "Objective", "Points", "Line")]
    for number, model in enumerate(choices):
        lines = [(f"{weight:+g}", line.text) for line, weight in model.formula.terms]
        first, *rest = lines or [("", "(no lines)")]
        name = str(number) if number else "0 (best)"
        rows += [(name, f"{model.certificate.objective:.5f}", *first)]
        rows += [("", "", *line) for line in rest]
    print_table(rows)
    if len(choices) == 1:
        say("This card has no alternatives.")
