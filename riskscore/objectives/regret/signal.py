"""Whether the columns predict the outcome at all.

References
----------
Goeman, van de Geer and van Houwelingen (2006), "Testing against a high dimensional alternative",
for the sum of squared scores.
"""

import numpy as np

from riskscore._utils.types import Floats
from riskscore.matrix.features import FeatureMatrix
from riskscore.objectives.regret.folds import Folds

# Out-of-fold gains in log likelihood. Tuning lets noise pass the first in about a tenth of tables.
_LEAST_GAIN = 2.5
_SURE_GAIN = 15.0
_PERMUTATIONS = 1_000
_LEVELS = np.array([0.015, 0.005, 0.005])  # For many weak lines, one strong line, and selection.


def has_signal(
    gain: float, lines: FeatureMatrix, selection: Floats, folds: Folds, seed: int
) -> bool:
    """Tell whether the reference's out-of-fold `gain` over a constant is more than chance.

    A small gain must be borne out by a permutation test on the candidate `lines` and on the
    propensity's log-odds, `selection`. Noise passes that in 2.5% of tables at most.
    """
    if not _LEAST_GAIN < gain < _SURE_GAIN or not lines.size:
        return gain >= _SURE_GAIN
    design = lines.with_numbers(np.vstack([lines.numbers, selection]))
    design = design.less(folds.weights @ design / folds.weights.sum())
    even = np.full(len(design), 1 / len(design))
    # Without the floor, the rarest lines would decide the maximum.
    variance = design.square_sums(even) - (even @ design) ** 2 + 0.03
    scores = ((_by_chance(folds, np.random.default_rng(seed)) * folds.weights) @ design) ** 2
    statistics = np.column_stack(
        [scores[:, :-1].sum(axis=1), (scores / variance)[:, :-1].max(axis=1), scores[:, -1]]
    )
    return bool(((statistics >= statistics[0] * (1 - 1e-9)).mean(axis=0) <= _LEVELS).any())


def _by_chance(folds: Folds, rng: np.random.Generator) -> Floats:
    """Return the residuals, and under them versions that no column predicts."""
    residuals = folds.adverse - folds.shares[folds.group]
    if folds.subjects is None and np.ptp(folds.weights) < 1e-9:
        shuffled = np.tile(residuals, (_PERMUTATIONS, 1))
        shuffled[1:] = rng.permuted(shuffled[1:], axis=1)
        return shuffled
    # One person's rows cannot be shuffled apart, nor outcomes from weights that depend on them.
    # But a person's residuals can change sign together.
    people = np.arange(len(residuals)) if folds.subjects is None else folds.subjects
    subjects, own = np.unique(people, return_inverse=True)
    signs = rng.choice([-1.0, 1.0], (_PERMUTATIONS, len(subjects)))
    signs[0] = 1
    return np.asarray(signs[:, own] * residuals)
