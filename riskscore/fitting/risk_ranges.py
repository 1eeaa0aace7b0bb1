"""The range of risk that hidden confounding allows at each of a card's totals."""

import numpy as np
from scipy.special import expit

from riskscore._utils.stopping import Stopped
from riskscore._utils.types import Floats
from riskscore.card.models import RiskRange, Scorecard
from riskscore.errors import warn
from riskscore.fitting.solving import Solution
from riskscore.solvers.regression import fit_logistic
from riskscore.uncertainty.intervals import RiskIntervals
from riskscore.uncertainty.ranges import share_range

_MOST_TOTALS = 200


def risk_ranges(card: Scorecard, solution: Solution) -> tuple[RiskRange, ...]:
    """Return the ranges of a card of tick boxes."""
    totals = card.formula.totals(solution.encoded.weighted.study.frame)
    if len(np.unique(totals)) > _MOST_TOTALS:
        warn(f"The card has no risk ranges, because it has over {_MOST_TOTALS} different totals.")
        return ()
    if solution.intervals:
        return _from_intervals(card, totals, solution.intervals)
    try:
        return _from_oracle(solution)
    except Stopped:
        warn("The card has no risk ranges, because the fit was stopped first. Allow more time.")
        return ()


def _from_intervals(
    card: Scorecard, totals: Floats, people: RiskIntervals
) -> tuple[RiskRange, ...]:
    """Regress each end of the people's intervals on the total, as the card's own risk is."""
    table = card.risk_table()
    listed, risks = table["total"].to_numpy(float), table["risk"].to_numpy()
    low, high = (
        expit(slope * listed + intercept)
        for end in (people.low, people.high)
        for slope, intercept in [fit_logistic(totals[:, None], end, people.share)]
    )
    # The curves can cross the card's at totals that few people have.
    ends = np.minimum(low, risks).tolist(), np.maximum(high, risks).tolist()
    return tuple(map(RiskRange, listed.tolist(), *ends))


def _from_oracle(solution: Solution) -> tuple[RiskRange, ...]:
    problem, state = solution.problem, solution.state
    totals = problem.features @ solution.best.points
    adverse, checkpoint = problem.uncertainty.adverse, state.clock.checkpoint
    return tuple(
        RiskRange(float(total), *share_range(state.oracle, totals == total, adverse, checkpoint))
        for total in np.unique(totals)
    )
