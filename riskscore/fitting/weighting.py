"""Stage 1 of every fit and audit: check the caller's table, and weight its untreated rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

from riskscore._utils.stopping import Clock, Stopped
from riskscore._utils.threads import at_most_threads, thread_count
from riskscore._utils.types import Floats
from riskscore.arguments import SharedArguments
from riskscore.card.certificate import StudySummary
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
        propensity = estimate_propensity(study, arguments.propensity, arguments.random_state)
        untreated, frequency = study.untreated, study.frequency[study.untreated]
        treated_total = float(study.frequency[~untreated].sum())
        odds = nominal_odds(
            propensity.values[untreated], frequency, treated_total, arguments.normalize
        )
        if arguments.base_rate is not None:
            odds = tilt_to_base_rate(odds, frequency, study.adverse[untreated], arguments.base_rate)
        weighted = cls(study, arguments, propensity, odds)
        weighted._warn_of_poor_overlap()
        return weighted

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
        low = self.propensity.values < _LOW_PROPENSITY
        low_share = float(study.frequency @ low / study.frequency.sum())
        unweighted = effective_sample_size(study.frequency[study.untreated])
        effective = summary.effective_sample_size
        dominated = effective < _LOW_EFFECTIVE_SHARE * unweighted
        if dominated or low[study.untreated].any() or low_share > _LOW_PROPENSITY_SHARE:
            warn(
                f"Overlap is poor: the effective sample size is {effective:.0f} of "
                f"{summary.untreated} untreated records. P(untreated | x) goes down to "
                f"{summary.propensity_range[0]:.2g}, and is under {_LOW_PROPENSITY} for "
                f"{low_share:.1%} of people. Leave out those who are nearly always treated, or "
                "columns that give the treatment away."
            )


@contextmanager
def limits_of(arguments: SharedArguments) -> Iterator[Clock]:
    """Start the clock, catch Ctrl-C and limit the threads, for one fit."""
    clock = Clock(arguments.time_limit)
    with clock.catching_interrupts(), at_most_threads(arguments.n_jobs):
        yield clock
