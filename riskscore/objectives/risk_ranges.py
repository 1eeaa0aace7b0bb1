"""The range of risk that hidden confounding allows at each of a card's totals."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from riskscore._utils.types import Bools, Floats
from riskscore.card.decision import RiskRange, TotalCount
from riskscore.card.models import Scorecard
from riskscore.solvers.regression import fit_logistic
from riskscore.solvers.state import SolverState
from riskscore.uncertainty.intervals import RiskIntervals
from riskscore.uncertainty.ranges import share_range

_FEWEST_RECORDS = 30


def from_intervals(card: Scorecard, totals: Floats, people: RiskIntervals) -> tuple[RiskRange, ...]:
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


def from_oracle(
    card: Scorecard, row_totals: Floats, adverse: Bools, state: SolverState
) -> tuple[RiskRange, ...]:
    """Ask the oracle for the ends of the adverse share among the merged rows with each total."""
    listed, checkpoint = card.risk_table()["total"].to_numpy(float), state.clock.checkpoint
    totals = listed[np.digitize(row_totals, listed[1:])]
    return tuple(
        RiskRange(total, *ends)
        for pool in _pools(card.counts)
        for ends in [share_range(state.oracle, np.isin(totals, pool), adverse, checkpoint)]
        for total in pool
    )


def _pools(counts: Sequence[TotalCount]) -> list[list[float]]:
    """Join neighbouring totals until each pool has enough records, and both outcomes."""
    pools: list[list[TotalCount]] = [[]]
    for count in (count for count in counts if count.records):
        if _is_enough(pools[-1]):
            pools.append([])
        pools[-1].append(count)
    if len(pools) > 1 and not _is_enough(pools[-1]):
        pools[-2:] = [pools[-2] + pools[-1]]
    return [[count.total for count in pool] for pool in pools]


def _is_enough(pool: Sequence[TotalCount]) -> bool:
    return (
        sum(count.records for count in pool) >= _FEWEST_RECORDS
        and any(count.adverse_weight > 0 for count in pool)
        and any(count.adverse_weight < count.weight for count in pool)
    )
