"""Check the caller's table, and weight its untreated rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from riskscore._utils.log import log
from riskscore._utils.stopping import Clock, Stopped
from riskscore._utils.threads import thread_count
from riskscore._utils.types import Bools, Floats, Ints
from riskscore.card.certificate import StudySummary
from riskscore.data.study.preparation import prepare
from riskscore.data.study.records import Study
from riskscore.errors import naming, warn
from riskscore.matrix.features import FeatureMatrix
from riskscore.solvers.registry import check_solver
from riskscore.spec.fit_spec import FitSpec
from riskscore.spec.saved import SavedSpec
from riskscore.spec.types import ColumnLike, TableLike
from riskscore.uncertainty.merged_rows import Geometry, MergedRows
from riskscore.uncertainty.propensity import MOST_PEOPLE, Propensity, estimate_propensity
from riskscore.uncertainty.sets import UncertaintySet, attainable_share
from riskscore.uncertainty.weights import capped, nominal_odds, tilt_to_base_rate
from riskscore.weighting.outcomes import Outcomes
from riskscore.weighting.overlap import Uncovered, uncovered_people, warn_of_poor_overlap
from riskscore.weighting.saving import saved_columns, with_arguments
from riskscore.weighting.treated_risks import TreatedRisks
from riskscore.weighting.unseen_outcomes import with_seen_outcomes

STOPPED_BEFORE_TRANSPORT = naming(
    "The fit was stopped before the Wasserstein distance was known, so the result is for "
    "{epsilon:None}, which is more cautious. Allow more time."
)


@dataclass(frozen=True, eq=False)
class WeightedStudy:
    """A study with its nominal weights.

    Attributes
    ----------
    odds : (untreated,)
        The nominal ŵ - 1 of each untreated record.
    capped
        How many records have their weight held at `max_weight`.
    names
        The names of the caller's columns. A fold has none, as its model is not kept.
    """

    study: Study
    spec: FitSpec
    propensity: Propensity
    odds: Floats
    capped: int = 0
    names: SavedSpec | None = None

    @classmethod
    def of(
        cls, X: TableLike, y: ColumnLike, treatment: ColumnLike | None, spec: FitSpec
    ) -> "WeightedStudy":
        """Check the data, estimate propensities and weight the untreated."""
        check_solver(spec.run.solver, spec.run.solver_options or {})  # Before the long work.
        log("checking the table")
        prepared = prepare(X, y, treatment, spec)
        weighted = cls.of_study(with_seen_outcomes(prepared), prepared.spec)
        return replace(weighted, names=saved_columns(prepared, treatment))

    @classmethod
    def of_study(
        cls, study: Study, spec: FitSpec, most_people: int = MOST_PEOPLE
    ) -> "WeightedStudy":
        """Estimate propensities and weight the untreated."""
        log("weighting %d untreated rows of %d", study.untreated.sum(), len(study.untreated))
        assumed = spec.confounding
        propensity = estimate_propensity(
            study, assumed.propensity, assumed.random_state, most_people
        )
        untreated, frequency = study.untreated, study.frequency[study.untreated]
        treated_total = float(study.frequency[~untreated].sum())
        odds = nominal_odds(
            propensity.values[untreated], frequency, treated_total, assumed.normalize
        )
        at_cap = 0
        if assumed.max_weight is not None:
            odds = capped(odds, frequency, assumed.max_weight)
            at_cap = int(study.records[untreated] @ (odds >= assumed.max_weight - 1))
        if assumed.base_rate is not None:
            odds = tilt_to_base_rate(odds, frequency, study.adverse[untreated], assumed.base_rate)
        weighted = cls(study, spec, propensity, odds, at_cap)
        warn_of_poor_overlap(study, propensity.values, weighted.summary)
        return weighted

    @property
    def is_refit(self) -> bool:
        """Whether this is a fold or a half, of whose model only the predictions are used."""
        return self.names is None

    def changed(self, **arguments: Any) -> "WeightedStudy":
        """Return the same with other arguments, none of which may bear on the weights."""
        return replace(self, spec=self.spec.changed(**arguments))

    def take(self, rows: Ints, counts: Ints | None = None) -> "WeightedStudy":
        """Return `study.take` with the weights as they are, where it has the same people."""
        odds = np.zeros(len(self.study.untreated))
        odds[self.study.untreated] = self.odds
        study = self.study.take(rows, counts)
        propensity = replace(self.propensity, values=self.propensity.values[rows])
        return replace(self, study=study, propensity=propensity, odds=odds[rows][study.untreated])

    def among(self, rows: Bools) -> "WeightedStudy":
        """Return some rows, whose untreated stand only for the treated among them."""
        whole = self.study
        study = replace(whole.reweighted(rows.astype(float)), lost=0)
        if study.untreated.all():
            study = replace(study, treated=replace(study.treated, effects=()))
        odds, people = self.odds[rows[whole.untreated]], study.frequency
        odds = odds * (people @ ~study.untreated) / (people[study.untreated] @ odds or 1.0)
        propensity = replace(self.propensity, values=self.propensity.values[rows])
        return replace(self, study=study, propensity=propensity, odds=odds)

    @cached_property
    def nominal_weights(self) -> Floats:
        """Each untreated record's frequency times ŵ, as a share of the whole sample."""
        weights = self.study.frequency[self.study.untreated] * (1 + self.odds)
        return weights / float(weights.sum())

    @cached_property
    def summary(self) -> StudySummary:
        """The few numbers that a model keeps about its data."""
        study, values = self.study, self.propensity.values
        base_rate = self.spec.confounding.base_rate
        return StudySummary(
            rows=int(study.records.sum()) + study.lost,
            untreated=int(study.records @ study.untreated) + study.lost,
            outcome=study.outcome_name,
            adverse=study.adverse_label,
            adverse_share=float(self.nominal_weights[study.adverse[study.untreated]].sum()),
            effective_sample_size=study.effective_size(self.nominal_weights),
            propensity_model=self.propensity.model,
            propensity_range=(float(values.min()), float(values.max())),
            base_rate=None if base_rate is None else float(base_rate),
            events=int(study.records @ study.adverse),
            spec=self.names and with_arguments(self.names, self.spec),
            lost=study.lost,
            capped=self.capped,
            not_covered=study.not_covered,
        )

    @cached_property
    def uncovered(self) -> Uncovered | None:
        """The people for whom no untreated can stand, if there are many."""
        return uncovered_people(self.study, self.propensity.values)

    @cached_property
    def outcomes(self) -> Outcomes:
        """Every outcome that was seen, with or without help."""
        return Outcomes.of_all(self.study)

    @cached_property
    def treated_risks(self) -> TreatedRisks:
        """A model of those outcomes. It needs some treated rows, and knows of no base rate."""
        odds = self.odds
        if self.spec.confounding.base_rate is not None:
            odds = 1 / self.propensity.values[self.study.untreated] - 1
        return TreatedRisks.of(self.outcomes, self.propensity.values, odds)

    def added_share(self, gamma: float) -> tuple[float, float]:
        """Return the least and greatest adverse share that confounding is assumed to add."""
        study = self.study
        if not study.treated.effects:
            return self.spec.confounding.added_share
        adverse, other = self._excess
        low, high = (
            np.multiply(self.treated_risks.share_without_help(gamma), adverse + other) - adverse
        )
        least, most = attainable_share(adverse, other, gamma)
        return min(max(float(low), least), most), min(max(float(high), least), most)

    def overall_range(self, gamma: float) -> tuple[float, float]:
        """Return the ends of the population's adverse share without treatment, but for chance."""
        added = np.clip(self.added_share(gamma), *attainable_share(*self._excess, gamma))
        low, high = self.summary.adverse_share + added
        return float(low), float(high)

    @property
    def _excess(self) -> tuple[float, float]:
        """The treated for whom the adverse stand, and the others, as shares of the whole sample."""
        excess = self.nominal_weights * self.odds / (1 + self.odds)
        adverse = self.study.adverse[self.study.untreated]
        return float(excess[adverse].sum()), float(excess[~adverse].sum())

    def warn_of_conflict(self, gamma: float) -> None:
        """Warn where a stated effect of treatment needs more confounding than Γ."""
        if self.study.treated.effects and not self.is_refit:  # A fold's warnings are never shown.
            self.treated_risks.warn_of_conflict(gamma)

    def uncertainty(self, rows: MergedRows, gamma: float) -> UncertaintySet:
        """Return U over this study's `merged` rows."""
        return rows.uncertainty(gamma, self.spec.confounding.epsilon, self.added_share(gamma))

    def merged(self, features: FeatureMatrix, clock: Clock) -> MergedRows:
        """Merge untreated records that have the same `features`, and plan the nominal transport."""
        study, assumed = self.study, self.spec.confounding
        if assumed.epsilon is not None and not study.untreated.all():
            log("finding the Wasserstein distance")
            try:
                geometry = Geometry.of(
                    study,
                    float(assumed.norm),
                    assumed.max_sites,
                    assumed.random_state,
                    thread_count(self.spec.run.n_jobs),
                    clock.checkpoint,
                )
                return MergedRows(study, self.odds, features, geometry, clock.checkpoint)
            except Stopped:
                warn(STOPPED_BEFORE_TRANSPORT)
        return MergedRows(study, self.odds, features, None, clock.checkpoint)
