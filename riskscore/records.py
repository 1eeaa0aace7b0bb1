"""The first half of every fit and audit: from the caller's table to weighted, merged records."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

from riskscore.arrays import Floats
from riskscore.card.certificate import StudySummary
from riskscore.data.study import Study, prepare_study
from riskscore.data.tables import ColumnLike, TableLike
from riskscore.errors import warn
from riskscore.options import Options
from riskscore.stopping import Clock, Stopped
from riskscore.threads import at_most_threads, thread_count
from riskscore.uncertainty.propensity import Propensity, estimate_propensity
from riskscore.uncertainty.sample import Geometry, MergedSample
from riskscore.uncertainty.weights import effective_sample_size, nominal_odds, tilt_to_base_rate

STOPPED_BEFORE_TRANSPORT = (
    "The fit was stopped before the Wasserstein distance was known, so the result is for "
    "epsilon=None, which is more cautious. Allow more time."
)

_LOW_PROPENSITY = 0.02
_LOW_PROPENSITY_SHARE = 0.01
_LOW_EFFECTIVE_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Records:
    """A study with its nominal weights.

    Attributes
    ----------
    odds : (untreated,)
        The nominal ŵ - 1 of each untreated record.
    """

    study: Study
    options: Options
    propensity: Propensity
    odds: Floats

    @classmethod
    def prepare(
        cls, X: TableLike, y: ColumnLike, treatment: ColumnLike | None, options: Options
    ) -> "Records":
        """Check the data, estimate propensities and weight the untreated."""
        study = prepare_study(
            X,
            y,
            treatment,
            adverse=options.adverse,
            untreated=options.untreated,
            covariates=options.covariates,
            standardize=options.standardize,
            sample_weight=options.sample_weight,
        )
        propensity = estimate_propensity(study, options.propensity, options.random_state)
        untreated, frequency = study.untreated, study.frequency[study.untreated]
        treated_total = float(study.frequency[~untreated].sum())
        odds = nominal_odds(
            propensity.values[untreated], frequency, treated_total, options.normalize
        )
        if options.base_rate is not None:
            odds = tilt_to_base_rate(odds, frequency, study.adverse[untreated], options.base_rate)
        records = cls(study, options, propensity, odds)
        records._warn_of_poor_overlap()
        return records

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
            base_rate=None if self.options.base_rate is None else float(self.options.base_rate),
        )

    def merged(self, features: Floats, clock: Clock) -> MergedSample:
        """Merge untreated records that have the same `features`, and plan the nominal transport."""
        study, options = self.study, self.options
        if options.epsilon is not None and not study.untreated.all():
            try:
                geometry = Geometry.of(
                    study,
                    float(options.norm),
                    options.max_sites,
                    options.random_state,
                    thread_count(options.n_jobs),
                    clock.checkpoint,
                )
                return MergedSample(study, self.odds, features, geometry, clock.checkpoint)
            except Stopped:
                warn(STOPPED_BEFORE_TRANSPORT)
        return MergedSample(study, self.odds, features, None, clock.checkpoint)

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
def limits_of(options: Options) -> Iterator[Clock]:
    """Start the clock, catch Ctrl-C and limit the threads, for one fit."""
    clock = Clock(options.time_limit)
    with clock.catching_interrupts(), at_most_threads(options.n_jobs):
        yield clock
