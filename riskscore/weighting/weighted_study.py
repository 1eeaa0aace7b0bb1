"""Stage 1 of every fit and audit: check the caller's table, and weight its untreated rows."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riskscore._utils.log import interruptible_clock, log
from riskscore._utils.stopping import Clock, Stopped
from riskscore._utils.threads import at_most_threads, thread_count
from riskscore._utils.types import Bools, Floats, Ints
from riskscore.arguments import SharedArguments
from riskscore.card.certificate import Setup, StudySummary
from riskscore.data.cells.codes import MissingCodes
from riskscore.data.cells.meaning import spell
from riskscore.data.study.labels import treatment_columns
from riskscore.data.study.preparation import prepare
from riskscore.data.study.records import Study
from riskscore.data.tables import ColumnLike, TableLike
from riskscore.errors import naming, warn
from riskscore.solvers.registry import check_solver
from riskscore.uncertainty.merged_rows import Geometry, MergedRows
from riskscore.uncertainty.propensity import Propensity, estimate_propensity
from riskscore.uncertainty.weights import capped, nominal_odds, tilt_to_base_rate
from riskscore.weighting.overlap import warn_of_poor_overlap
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
    """

    study: Study
    arguments: SharedArguments
    propensity: Propensity
    odds: Floats
    setup: Setup | None = None
    capped: int = 0

    @classmethod
    def of(
        cls, X: TableLike, y: ColumnLike, treatment: ColumnLike | None, arguments: SharedArguments
    ) -> "WeightedStudy":
        """Check the data, estimate propensities and weight the untreated."""
        check_solver(arguments.solver, arguments.solver_options or {})  # Before the long work.
        log("checking the table")
        prepared = prepare(
            X,
            y,
            treatment,
            adverse=arguments.adverse,
            untreated=arguments.untreated,
            covariates=arguments.covariates,
            standardize=arguments.standardize,
            sample_weight=arguments.sample_weight,
            weight_type=arguments.weight_type,
            missing=arguments.missing,
            subjects=arguments.subjects,
            follow_up=arguments.follow_up,
            missing_outcome=arguments.missing_outcome,
        )
        study = with_seen_outcomes(prepared, arguments)
        return cls.of_study(study, arguments, _setup(study, treatment, arguments, prepared.codes))

    @classmethod
    def of_study(
        cls, study: Study, arguments: SharedArguments, setup: Setup | None = None
    ) -> "WeightedStudy":
        """Estimate propensities and weight the untreated."""
        log("weighting %d untreated rows of %d", study.untreated.sum(), len(study.untreated))
        propensity = estimate_propensity(study, arguments.propensity, arguments.random_state)
        untreated, frequency = study.untreated, study.frequency[study.untreated]
        treated_total = float(study.frequency[~untreated].sum())
        odds = nominal_odds(
            propensity.values[untreated], frequency, treated_total, arguments.normalize
        )
        at_cap = 0
        if arguments.max_weight is not None:
            odds = capped(odds, frequency, arguments.max_weight)
            at_cap = int(study.records[untreated] @ (odds >= arguments.max_weight - 1))
        if arguments.base_rate is not None:
            odds = tilt_to_base_rate(odds, frequency, study.adverse[untreated], arguments.base_rate)
        weighted = cls(study, arguments, propensity, odds, setup, at_cap)
        warn_of_poor_overlap(study, propensity.values, weighted.summary)
        return weighted

    def take(self, rows: Ints) -> "WeightedStudy":
        """Return `study.take(rows)` with the weights as they are, where it has the same people."""
        odds = np.zeros(len(self.study.untreated))
        odds[self.study.untreated] = self.odds
        study = self.study.take(rows)
        propensity = replace(self.propensity, values=self.propensity.values[rows])
        return replace(self, study=study, propensity=propensity, odds=odds[rows][study.untreated])

    @cached_property
    def nominal_weights(self) -> Floats:
        """Each untreated record's frequency times ŵ, as a share of the whole sample."""
        weights = self.study.frequency[self.study.untreated] * (1 + self.odds)
        return weights / float(weights.sum())

    @cached_property
    def summary(self) -> StudySummary:
        """The few numbers that a model keeps about its data."""
        study, values = self.study, self.propensity.values
        return StudySummary(
            rows=int(study.records.sum()) + study.lost,
            untreated=int(study.records @ study.untreated) + study.lost,
            outcome=study.outcome_name,
            adverse=study.adverse_label,
            adverse_share=float(self.nominal_weights[study.adverse[study.untreated]].sum()),
            effective_sample_size=study.effective_size(self.nominal_weights),
            propensity_model=self.propensity.model,
            propensity_range=(float(values.min()), float(values.max())),
            base_rate=None if self.arguments.base_rate is None else float(self.arguments.base_rate),
            events=int(study.records @ study.adverse),
            setup=self.setup,
            lost=study.lost,
            capped=self.capped,
        )

    def merged(self, features: Floats | Bools, clock: Clock) -> MergedRows:
        """Merge untreated records that have the same `features`, and plan the nominal transport."""
        study, arguments = self.study, self.arguments
        if arguments.epsilon is not None and not study.untreated.all():
            log("finding the Wasserstein distance")
            try:
                geometry = Geometry.of(
                    study,
                    float(arguments.norm),
                    arguments.max_sites,
                    arguments.random_state,
                    thread_count(arguments.n_jobs),
                    clock.checkpoint,
                )
                return MergedRows(study, self.odds, features, geometry, clock.checkpoint)
            except Stopped:
                warn(STOPPED_BEFORE_TRANSPORT)
        return MergedRows(study, self.odds, features, None, clock.checkpoint)


def _setup(
    study: Study, treatment: ColumnLike | None, arguments: SharedArguments, codes: MissingCodes
) -> Setup:
    def name_of(column: object) -> str | None:
        name = column if isinstance(column, str) else getattr(column, "name", None)
        return name if isinstance(name, str) else None

    def labels_of(named: object) -> tuple[str, ...]:
        labels = named if isinstance(named, Iterable) and not isinstance(named, str) else [named]
        return tuple(sorted(spell(label) for label in labels if label is not None))

    covariates, named = study.covariate_table.schema, arguments.untreated
    arms = [] if treatment is None else treatment_columns(treatment)
    treatments = tuple(filter(None, map(name_of, arms)))
    off_card = [
        *treatments,
        study.outcome_name,
        *(c.name for c in covariates if c.name not in study.frame),
    ]
    return Setup(
        treatments=treatments,
        weights=name_of(arguments.sample_weight),
        propensity=None if isinstance(arguments.propensity, str) else name_of(arguments.propensity),
        untreated=() if isinstance(named, Mapping) else labels_of(named),
        covariates=tuple(column.name for column in covariates),
        text_covariates=tuple(column.name for column in covariates if column.kind == "text"),
        propensity_model=arguments.propensity if isinstance(arguments.propensity, str) else None,
        rationality=arguments.added_share,
        missing={name: own for name in off_card if (own := codes.in_column(name))},
        weight_type=arguments.weight_type,
        subjects=name_of(arguments.subjects),
        missing_outcome=arguments.missing_outcome,
        follow_up=name_of(arguments.follow_up),
        horizon=arguments.horizon,
        max_weight=arguments.max_weight,
    )


@contextmanager
def limits_of(arguments: SharedArguments) -> Iterator[Clock]:
    """Start the clock, catch Ctrl-C, limit the threads and show the log, for one fit."""
    with (
        interruptible_clock(arguments.time_limit, arguments.verbose) as clock,
        at_most_threads(arguments.n_jobs),
    ):
        yield clock
