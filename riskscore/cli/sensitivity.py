"""``riskscore sensitivity``."""

from pathlib import Path

from riskscore.cli import flags
from riskscore.cli.commands import option
from riskscore.cli.flag_values import parse_numbers
from riskscore.cli.output import check_output, printing_after
from riskscore.cli.terminal import say
from riskscore.spec.judging import GAMMAS, SENSITIVITY_REFITS


def sensitivity(
    table: flags.TableFile,
    *,
    gammas: str | None = option(
        "LIST", "The values of Γ to fit, separated by commas.", ",".join(map(str, GAMMAS))
    ),
    capacity: float | None = option("SHARE", "The share of people who can be helped."),
    refits: int | None = option(
        "N",
        "The number of fits to random halves, which show how much changes by chance.",
        SENSITIVITY_REFITS,
    ),
    out: Path | None = option("FILE", "Save the plot (.png, .svg, .pdf) or the table (.csv)."),
    saved: Path | None = option("FILE", "Repeat the fit of this saved card.", name="--card"),
    study: flags.CardStudyFlags,
    card: flags.CardFlags,
    confounding: flags.ConfoundingFlags,
    solving: flags.SolvingFlags,
    reading: flags.ReadingFlags,
) -> None:
    """Fit a card at each of several Γ, and show what changes."""
    import pandas as pd

    from riskscore._utils.atomic import atomic_write
    from riskscore.card.loading import load
    from riskscore.cli.loading import load_study

    check_output(out, table, saved, card.rules, suffixes=(".png", ".svg", ".pdf", ".csv"))
    model = None if saved is None else load(saved)
    own = {"capacity": capacity, "refits": refits, "card": model}
    arguments = flags.arguments_of(card, confounding, solving, **own)
    if gammas is not None:
        arguments["gammas"] = parse_numbers(gammas, "--gammas", "numbers, as in 1,2,4")
    data = load_study(table, reading, study, model=model, card=card)

    from riskscore import evaluation  # After the checks, which need not wait for solvers.
    from riskscore.evaluation.pages.printing import spreadsheet_text

    result = evaluation.sensitivity(data.X, data.y, data.treatment, **data.arguments, **arguments)
    with printing_after(result):
        if out is not None:
            with atomic_write(out) as file:
                if (form := out.suffix.lower()[1:]) == "csv":
                    both = pd.concat([result.table, result.points.T], axis=1)
                    file.write(spreadsheet_text(both).encode())
                else:
                    result.plot().savefig(file, format=form, dpi=150)
            say(f"Saved {out}.")
