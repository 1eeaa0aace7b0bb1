"""Stage 1 of every fit and audit: check the caller's table, and weight its untreated rows."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riskscore._utils.stopping import Clock, Stopped
from riskscore._utils.threads import at_most_threads, thread_count
from riskscore._utils.types import Floats, Ints
from riskscore.arguments import SharedArguments
from riskscore.card.certificate import Setup, StudySummary
from riskscore.card.render.formatting import percent
from riskscore.data.cells import spell
from riskscore.data.study import Study, prepare_study
from riskscore.data.tables import ColumnLike, TableLike
from riskscore.errors import naming, warn
from riskscore.solvers.registry import check_solver_name
from riskscore.uncertainty.merged_rows import Geometry, MergedRows
from riskscore.uncertainty.propensity import Propensity, estimate_propensity
from riskscore.uncertainty.weights import effective_sample_size, nominal_odds, tilt_to_base_rate

STOPPED_BEFORE_TRANSPORT = naming(
    "The fit was stopped before the Wasserstein distance was known, so the result is for "
    "{epsilon:None}, which is more cautious. Allow more time."
)

_LOW_PROPENSITY = 0.02
# Where nearly everyone is treated, as in some trials, only a chance far below the usual is low.
_LOW_AGAINST_USUAL = 0.1
_LOW_PROPENSITY_SHARE = 0.01
_LOW_EFFECTIVE_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class WeightedStudy:
    """A study with its nominal weights.

    Attributes
    ----------
    odds : (untreated,)
        The nominal ŵ - 1 of each untreated record.
    """

    study: Study
    arguments: SharedArguments
    propensity: Propensity
    odds: Floats
    setup: Setup | None = None

    @classmethod
    def of(
        cls, X: TableLike, y: ColumnLike, treatment: ColumnLike | None, arguments: SharedArguments
    ) -> "WeightedStudy":
        """Check the data, estimate propensities and weight the untreated."""
        check_solver_name(arguments.solver)  # Before the long work.
        study = prepare_study(
            X,
            y,
            treatment,
            adverse=arguments.adverse,
            untreated=arguments.untreated,
            covariates=arguments.covariates,
            standardize=arguments.standardize,
            sample_weight=arguments.sample_weight,
        )
        return cls.of_study(study, arguments, _setup(study, treatment, arguments))

    @classmethod
    def of_study(
        cls, study: Study, arguments: SharedArguments, setup: Setup | None = None
    ) -> "WeightedStudy":
        """Estimate propensities and weight the untreated."""
        propensity = estimate_propensity(study, arguments.propensity, arguments.random_state)
        untreated, frequency = study.untreated, study.frequency[study.untreated]
        treated_total = float(study.frequency[~untreated].sum())
        odds = nominal_odds(
            propensity.values[untreated], frequency, treated_total, arguments.normalize
        )
        if arguments.base_rate is not None:
            odds = tilt_to_base_rate(odds, frequency, study.adverse[untreated], arguments.base_rate)
        weighted = cls(study, arguments, propensity, odds, setup)
        weighted._warn_of_poor_overlap()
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
            rows=len(study.untreated),
            untreated=int(study.untreated.sum()),
            outcome=study.outcome_name,
            adverse=study.adverse_label,
            adverse_share=float(self.nominal_weights[study.adverse[study.untreated]].sum()),
            effective_sample_size=effective_sample_size(self.nominal_weights),
            propensity_model=self.propensity.model,
            propensity_range=(float(values.min()), float(values.max())),
            base_rate=None if self.arguments.base_rate is None else float(self.arguments.base_rate),
            events=int(
                np.sum(study.adverse if study.counts is None else study.counts[study.adverse])
            ),
            setup=self.setup,
        )

    def merged(self, features: Floats, clock: Clock) -> MergedRows:
        """Merge untreated records that have the same `features`, and plan the nominal transport."""
        study, arguments = self.study, self.arguments
        if arguments.epsilon is not None and not study.untreated.all():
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

    def _warn_of_poor_overlap(self) -> None:
        study, summary = self.study, self.summary
        usual = float(study.frequency @ study.untreated / study.frequency.sum())
        limit = min(_LOW_PROPENSITY, _LOW_AGAINST_USUAL * usual)
        low = self.propensity.values < limit
        low_share = float(study.frequency @ low / study.frequency.sum())
        unweighted = effective_sample_size(study.frequency[study.untreated])
        causes = []
        if (effective := summary.effective_sample_size) < _LOW_EFFECTIVE_SHARE * unweighted:
            causes.append(
                f"the effective sample size is {effective:.0f} of {summary.untreated} untreated "
                "records"
            )
        if low[study.untreated].any() or low_share > _LOW_PROPENSITY_SHARE:
            causes.append(
                f"P(untreated | x) goes down to {summary.propensity_range[0]:.2g}, and is under "
                f"{limit:.2g} for {percent(low_share)} of people"
            )
        if causes:
            warn(
                f"Overlap is poor: {'; '.join(causes)}. Leave out those who are nearly always "
                "treated, or columns that give the treatment away."
            )


def _setup(study: Study, treatment: ColumnLike | None, arguments: SharedArguments) -> Setup:
    def name_of(column: object) -> str | None:
        name = getattr(column, "name", None)
        return name if isinstance(name, str) else None

    named, covariates = arguments.untreated, study.covariate_table.schema
    labels = named if isinstance(named, Iterable) and not isinstance(named, str) else [named]
    return Setup(
        treatment=name_of(treatment),
        weights=name_of(arguments.sample_weight),
        propensity=name_of(arguments.propensity),
        untreated=tuple(sorted(spell(label) for label in labels if label is not None)),
        covariates=tuple(column.name for column in covariates),
        text_covariates=tuple(column.name for column in covariates if column.kind == "text"),
        propensity_model=arguments.propensity if isinstance(arguments.propensity, str) else None,
        rationality=arguments.added_share,
    )


@contextmanager
def limits_of(arguments: SharedArguments) -> Iterator[Clock]:
    """Start the clock, catch Ctrl-C and limit the threads, for one fit."""
    clock = Clock(arguments.time_limit)
    with clock.catching_interrupts(), at_most_threads(arguments.n_jobs):
        yield clock
