"""``riskscore demo``."""

from pathlib import Path

from riskscore.cli import flags
from riskscore.cli.output import check_output, deliver
from riskscore.cli.terminal import say


def demo(
    *,
    out: Path | None = flags.CARD_OUT,
    gamma: float | None = flags.GAMMA,
    solving: flags.SolvingFlags,
) -> None:
    """Fit a card to real data: the risk of death for smokers who do not quit."""
    from riskscore.datasets import load_nhefs

    check_output(out, suffixes=(".json",))
    people = load_nhefs()
    say(f"Fitting to {len(people):,} smokers of the NHEFS study; quitting is the treatment.")

    from riskscore.fit import fit_scorecard

    card = fit_scorecard(
        people.drop(columns=["qsmk", "death"]),
        people["death"],
        people["qsmk"],
        title="Smokers in 1971 (NHEFS)",
        outcome_text="death by 1992",
        **flags.given(gamma=gamma),
        **solving.arguments(),
    )
    deliver(card, out)
