"""Signs that a card of the paper's objective will do poorly on new people."""

import numpy as np

from riskscore._utils.distinct import distinct_rows
from riskscore.card.models import Scorecard
from riskscore.data.study.records import Study
from riskscore.errors import naming, warn
from riskscore.formulation.problem import Problem
from riskscore.loss import entropy, log_losses
from riskscore.solvers.regression import fit_logistic

_CHANCE_MARGIN = 3.0  # In log likelihood: noise passes the mean by this much about once in twenty.
_FEWEST_EVENTS_PER_LINE = 10
_FEWEST_EVENTS_PER_CANDIDATE = 3
_MOST_CHANCE_SHARE = 0.25  # Of the card's gain. The calibration slope falls by about as much.
_FLATTENED_SLOPE = 2.0
_SEPARATED = 1e-3  # A loss so small that the solver stops before the scale reaches its cap.

_WAY_ON = naming(" Check it on held-out records, or use {objective:regret}.")


def warn_of_poor_fit(card: Scorecard, study: Study, problem: Problem) -> None:
    """Warn of a card of the paper's objective that is likely overfitted, or flattened by Γ."""
    region = problem.region
    candidates = int(np.count_nonzero(region.lower < region.upper))
    is_robust = not problem.uncertainty.is_single_point
    if not card.lines:
        was_stopped = card.certificate.status not in ("optimal", "feasible")
        if is_robust and candidates and region.most_lines and not was_stopped:
            warn(
                f"The card has no lines: either Γ = {card.certificate.gamma:g} has flattened it, "
                "or the columns do no better than chance.",
                naming(" To keep any ranking that there is, use {objective:regret}."),
            )
        return

    formula = card.formula
    totals = formula.totals(study.columns)[study.untreated]
    adverse, frequency = study.adverse[study.untreated], study.frequency[study.untreated]
    first, group = distinct_rows(totals, adverse)
    log_odds, adverse = formula.log_odds(totals[first]), adverse[first]
    frequency = np.bincount(group, frequency).astype(float)
    (slope,), intercept = fit_logistic(log_odds[:, None], adverse, frequency)
    share, rows = np.average(adverse, weights=frequency), study.evidence
    loss = np.average(log_losses(slope * log_odds + intercept, adverse), weights=frequency)
    gain, events = rows * float(entropy(share) - loss), rows * min(share, 1 - share)
    # What the best few of so many lines gain in log likelihood, on average, from pure noise.
    lines = len(card.lines)
    by_chance = lines * (1 + np.log(max(candidates / lines, 1)))
    least, greatest = problem.scale_range

    if gain < by_chance + _CHANCE_MARGIN:
        cause = (
            "it fits no better than chance alone would allow, so the columns may carry no signal"
        )
        warn(f"The card is likely overfitted: {cause}.", _WAY_ON)
    elif least < greatest <= card.scale * (1 + 1e-6) or card.certificate.objective < _SEPARATED:
        cause = "its lines separate the outcomes, so its risks go to 0% and 100%"
        warn(f"The card is likely overfitted: {cause}.", _WAY_ON)
    elif events < _FEWEST_EVENTS_PER_LINE * lines or (
        events < _FEWEST_EVENTS_PER_CANDIDATE * candidates and by_chance > _MOST_CHANCE_SHARE * gain
    ):
        cause = f"{events:,.0f} events are too few to choose {lines} of {candidates:,} lines"
        warn(f"The card is likely overfitted: {cause}.", _WAY_ON)
    if is_robust and slope > _FLATTENED_SLOPE and gain > by_chance:
        warn(
            f"Γ = {card.certificate.gamma:g} has flattened the card: the differences between its "
            f"risks are {1 / slope:.0%} of those in the records, in log-odds, and it may rank "
            "people poorly.",
            naming(" Use a smaller {gamma}, or {objective:regret}."),
        )
