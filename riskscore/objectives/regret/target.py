"""The regret objective: the paper's problem at Γ = 1, on outcomes that are fractions.

Each of the n rows counts as adverse with the weight of its risk of least worst-case regret, and as
not adverse with the rest. So the Pyomo model, the coefficient sets and the solvers serve unchanged.

References
----------
Piironen, Paasiniemi and Vehtari (2020), "Projective inference in high-dimensional problems:
prediction and feature selection", for fitting a small model to a reference model's predictions.
"""

from dataclasses import replace

import numpy as np

from riskscore._utils.log import log
from riskscore._utils.stopping import Clock
from riskscore._utils.types import Bools, Floats, Ints
from riskscore.card.certificate import Certificate
from riskscore.card.decision import RiskRange
from riskscore.card.models import Scorecard
from riskscore.coefficients.catalogue import Catalogue
from riskscore.data.study.records import Study
from riskscore.errors import Argument, InputError, naming
from riskscore.matrix.features import FeatureMatrix
from riskscore.objectives.contract import Objective, Target
from riskscore.objectives.regret.reference import Design, Reference, fit_reference
from riskscore.objectives.risk_ranges import from_intervals
from riskscore.solvers.state import SolverState
from riskscore.spec.confounding import Confounding
from riskscore.spec.fit_spec import FitSpec
from riskscore.uncertainty.effects import without_help
from riskscore.uncertainty.intervals import RiskIntervals
from riskscore.uncertainty.sets import UncertaintySet
from riskscore.weighting.weighted_study import WeightedStudy

_NO_SIGNAL = "The columns show no signal: in cross-validation, no model beat the overall rate."


class Regret(Objective):
    """The log loss against the risks of least worst-case regret."""

    name = "regret"
    single_turn = has_outcome_model = takes_codes = True

    def completed(self, spec: FitSpec) -> FitSpec:
        for name in ("epsilon", "norm", "max_sites", "normalize"):
            if (value := getattr(spec.confounding, name)) not in (None, getattr(Confounding, name)):
                raise InputError(
                    [Argument(name, value)],
                    naming(" has no meaning under {objective:regret}, which uses no distances or "),
                    naming("weights. Leave it out, or use {objective:worst_case}."),
                )
        return spec.changed(epsilon=None)

    def records(self, study: Study) -> Bools:
        return np.ones_like(study.untreated)

    def target(
        self, weighted: WeightedStudy, catalogue: Catalogue, features: FeatureMatrix, clock: Clock
    ) -> Target:
        log("fitting the reference model")
        return _Target(weighted, fit_reference(weighted, Design.of(catalogue, features), clock))


class _Target(Target):
    """The distinct rows of features, each twice: as adverse, then as not."""

    def __init__(self, weighted: WeightedStudy, reference: Reference) -> None:
        self._weighted, self._reference, features = weighted, reference, reference.features
        first, self._row_of_record = features.distinct_rows()
        self._latest: tuple[float, RiskIntervals] | None = None
        both = features.take(np.tile(first, 2))
        no_signal = _NO_SIGNAL if reference.is_constant else None
        super().__init__(both, self._least_regret, reference.least_gain, no_signal)

    def certified(self, certificate: Certificate, log_odds: Floats) -> Certificate:
        return replace(
            certificate,
            worst_case_regret=self._intervals(certificate.gamma).worst_case_regret(log_odds),
            reference=self._reference.fit,
        )

    def rows_of_records(self) -> tuple[Ints, Ints]:
        records = np.arange(len(self._weighted.study.frequency))
        rows = self._row_of_record[records]
        return np.concatenate([rows, rows + len(self.features) // 2]), np.tile(records, 2)

    def worst_case_loss(self, certificate: Certificate, log_odds: Floats) -> float:
        return self._intervals(certificate.gamma).worst_case_loss(log_odds)

    def risk_ranges(
        self, card: Scorecard, row_totals: Floats, state: SolverState
    ) -> tuple[RiskRange, ...]:
        totals = card.formula.totals(self._weighted.study.columns)
        return from_intervals(card, totals, self._intervals(card.certificate.gamma))

    def _intervals(self, gamma: float) -> RiskIntervals:
        """Return each record's interval."""
        whole, rows = self._with_synthetic_rows(gamma), slice(len(self._weighted.study.frequency))
        return RiskIntervals(whole.low[rows], whole.high[rows], whole.share[rows])

    def _with_synthetic_rows(self, gamma: float) -> RiskIntervals:
        """Give synthetic rows intervals too, but no share of the population."""
        assumed, frequency = self._weighted.spec.confounding, self._weighted.study.frequency
        if self._latest is None or self._latest[0] != gamma:
            share = np.pad(frequency / frequency.sum(), (0, self._reference.fit.synthetic_rows))
            reference, effects = self._reference, self._weighted.study.treated.effects
            known = reference.risks[0], 1 - reference.propensities, share, gamma
            ends = without_help(reference.risks[1:], reference.shares, effects) if effects else None
            limits = assumed.added_share, assumed.base_rate
            self._latest = gamma, RiskIntervals.of(*known, *limits, by_effect=ends)
        return self._latest[1]

    def _least_regret(self, gamma: float) -> UncertaintySet:
        """Return the one weighting that stands for the risks of least regret."""
        share = self._reference.weights / self._reference.weights.sum()
        targets = self._with_synthetic_rows(gamma).least_regret()
        if self._reference.is_constant:
            # What still varies is who was treated, which is no evidence of who is at risk.
            targets = np.full(len(share), share @ targets)
        parts = [np.bincount(self._row_of_record, share * part) for part in (targets, 1 - targets)]
        weights = np.concatenate(parts, dtype=np.float64)
        adverse = np.arange(len(weights)) < len(weights) // 2
        return UncertaintySet.single(weights, adverse)
