"""The least and greatest adverse share that U allows within a group of rows."""

from riskscore._utils.stopping import Checkpoint
from riskscore._utils.types import Bools
from riskscore.uncertainty.oracle import Oracle

_PRECISION = 1e-6


def share_range(
    oracle: Oracle, group: Bools, adverse: Bools, checkpoint: Checkpoint
) -> tuple[float, float]:
    """Return the two ends of the group's weighted adverse share."""
    return (
        1 - _greatest_share(oracle, group, ~adverse, checkpoint),
        _greatest_share(oracle, group, adverse, checkpoint),
    )


def _greatest_share(oracle: Oracle, group: Bools, marked: Bools, checkpoint: Checkpoint) -> float:
    """Maximise a ratio by Dinkelbach's method: ask for weights that beat the best share so far."""
    weights, share = oracle.centre, -1.0
    while (
        reached := float(weights[group & marked].sum() / weights[group].sum())
    ) > share + _PRECISION:
        share = reached
        surplus = group * (marked - share) / oracle.centre[group].sum()
        weights = oracle.worst_case(surplus, 0.1 * _PRECISION, checkpoint).weights
    return max(share, reached)
