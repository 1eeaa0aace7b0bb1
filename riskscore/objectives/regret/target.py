"""The regret objective: the paper's problem at Γ = 1, on outcomes that are fractions.

Each of the n rows counts as adverse with the weight of its risk of least worst-case regret, and as
not adverse with the rest. So the Pyomo model, the coefficient sets and the solvers serve unchanged.

References
----------
Piironen, Paasiniemi and Vehtari (2020), "Projective inference in high-dimensional problems:
prediction and feature selection", for fitting a small model to a reference model's predictions.
"""

import math

import numpy as np

from riskscore._utils.distinct import distinct_rows
from riskscore._utils.types import Floats
from riskscore.arguments import SharedArguments, is_word
from riskscore.errors import Argument, InputError, naming
from riskscore.objectives.regret.reference import Reference
from riskscore.uncertainty.intervals import RiskIntervals
from riskscore.uncertainty.sets import UncertaintySet
from riskscore.weighting.weighted_study import WeightedStudy

MOST_CELLS = 50_000_000


def refuse_unused_arguments(arguments: SharedArguments) -> None:
    """Refuse the arguments about distances and weights, of which this objective has none."""
    is_set = {
        "epsilon": arguments.epsilon is not None and not is_word(arguments.epsilon, "auto"),
        "norm": arguments.norm != SharedArguments.norm,
        "max_sites": arguments.max_sites not in (None, SharedArguments.max_sites),
        "normalize": arguments.normalize != SharedArguments.normalize,
    }
    for name in filter(is_set.get, is_set):
        raise InputError(
            [Argument(name, getattr(arguments, name))],
            naming(" has no meaning under {objective:regret}, which uses no distances or weights."),
            naming(" Leave it out, or use {objective:worst_case}."),
        )


class RegretRows:
    """The distinct rows of features, each twice: as adverse, then as not.

    Of a very large table only `sampled_rows` are kept, as the solvers copy the features several
    times. The risks aimed at carry no noise of their own, so the sample loses little.
    """

    clusters = None

    def __init__(self, weighted: WeightedStudy, reference: Reference) -> None:
        self._weighted, self.reference, features = weighted, reference, reference.features
        first, self._row_of_record = distinct_rows(features, np.zeros(len(features)))
        self._factors: Floats = np.ones(len(first))
        self.sampled_rows: int | None = None
        if len(first) * features.shape[1] > MOST_CELLS:
            mass = np.bincount(self._row_of_record, reference.weights / reference.weights.sum())
            self._factors = _sampling_factors(mass.astype(float), MOST_CELLS // features.shape[1])
            first = first[self._factors > 0]
            self.sampled_rows = len(first)
        self.features = features.T.take(np.tile(first, 2), axis=1).T.astype(np.float64, copy=False)

    def intervals(self, gamma: float) -> RiskIntervals:
        """Return each record's interval."""
        whole, rows = self._with_synthetic_rows(gamma), slice(len(self._weighted.study.frequency))
        return RiskIntervals(whole.low[rows], whole.high[rows], whole.share[rows])

    def _with_synthetic_rows(self, gamma: float) -> RiskIntervals:
        """Give synthetic rows intervals too, but no share of the population."""
        arguments, frequency = self._weighted.arguments, self._weighted.study.frequency
        return RiskIntervals.of(
            self.reference.risks,
            1 - self.reference.propensities,
            np.pad(frequency / frequency.sum(), (0, self.reference.fit.synthetic_rows)),
            gamma,
            arguments.added_share,
            arguments.base_rate,
        )

    def uncertainty(self, gamma: float) -> UncertaintySet:
        """Return the one weighting that stands for the risks of least regret."""
        share = self.reference.weights / self.reference.weights.sum()
        targets = self._with_synthetic_rows(gamma).least_regret()
        if self.reference.is_constant:
            # What still varies is who was treated, which is no evidence of who is at risk.
            targets = np.full(len(share), share @ targets)
        parts = [np.bincount(self._row_of_record, share * part) for part in (targets, 1 - targets)]
        weights = np.concatenate([(part * self._factors)[self._factors > 0] for part in parts])
        adverse = np.arange(len(weights)) < len(weights) // 2
        return UncertaintySet(weights, 0 * weights, adverse, 1.0, (-math.inf, math.inf), None)


def _sampling_factors(mass: Floats, draws: int) -> Floats:
    """Draw rows systematically, in proportion to their mass. Return what multiplies each mass."""
    order, hits = np.random.default_rng(0).permutation(len(mass)), np.empty(len(mass))
    hits[order] = np.diff(np.floor(mass[order].cumsum() * draws + 0.5), prepend=0)
    return np.asarray(hits / (draws * mass))
