"""The paper's objective: the mean log loss of the untreated, at the worst weights in U."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from riskscore._utils.stopping import Clock
from riskscore._utils.types import Floats, Ints
from riskscore.card.certificate import Certificate
from riskscore.card.decision import RiskRange
from riskscore.card.models import Scorecard
from riskscore.coefficients.catalogue import Catalogue
from riskscore.data.study.records import Study
from riskscore.formulation.problem import Problem
from riskscore.matrix.features import FeatureMatrix
from riskscore.objectives.contract import Objective, Target
from riskscore.objectives.poor_fit import warn_of_poor_fit
from riskscore.objectives.risk_ranges import from_oracle
from riskscore.solvers.state import SolverState
from riskscore.uncertainty.merged_rows import MergedRows
from riskscore.weighting.weighted_study import WeightedStudy


class WorstCaseLoss(Objective):
    """The paper's objective."""

    name = "worst_case"
    takes_codes = True

    def target(
        self, weighted: WeightedStudy, catalogue: Catalogue, features: FeatureMatrix, clock: Clock
    ) -> Target:
        rows = weighted.merged(features, clock)
        uncertainty = partial(weighted.uncertainty, rows)
        return _Target(rows.features, uncertainty, is_nested=True, study=weighted.study, rows=rows)


@dataclass(eq=False, kw_only=True)
class _Target(Target):
    study: Study
    rows: MergedRows

    def certified(self, certificate: Certificate, log_odds: Floats) -> Certificate:
        return replace(certificate, clusters=self.rows.clusters)

    def rows_of_records(self) -> tuple[Ints, Ints]:
        return self.rows.row_of_record, np.flatnonzero(self.study.untreated)

    def risk_ranges(
        self, card: Scorecard, row_totals: Floats, state: SolverState
    ) -> tuple[RiskRange, ...]:
        return from_oracle(card, row_totals, self.rows.adverse, state)

    def diagnose(self, card: Scorecard, problem: Problem) -> None:
        warn_of_poor_fit(card, self.study, problem)
