"""The whole fitting procedure, run again on part of the records."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logit
from threadpoolctl import threadpool_limits

from riskscore._utils.distinct import distinct_rows
from riskscore._utils.log import logging_for
from riskscore._utils.stopping import Clock
from riskscore._utils.types import Bools, Floats, Ints
from riskscore.arguments import (
    CardArguments,
    ObjectiveArguments,
    ScoreArguments,
    SharedArguments,
    is_word,
    split_arguments,
)
from riskscore.card.models import RiskScore, Scorecard
from riskscore.data import limits
from riskscore.data.binning.features import design_matrix
from riskscore.data.study.records import Study
from riskscore.data.study.subjects import deal_subjects
from riskscore.errors import InputError, RiskScoreWarning, collected_warnings, parts_of
from riskscore.evaluation.resampling.plain_regression import plain_regression
from riskscore.fitting.cards import CardBuilder
from riskscore.fitting.scores import ScoreBuilder
from riskscore.fitting.solving import Builder, Solution
from riskscore.weighting.weighted_study import WeightedStudy

_MOST_PEOPLE = 2_000_000


class Fold(NamedTuple):
    """Log-odds for a fold's rows, from fits to the other rows."""

    model: Floats
    constant: Floats
    regression: Floats
    by_length: dict[int, Floats]


class Refit(NamedTuple):
    """The columns of a model that was fitted to half of the rows, and its log-odds for all."""

    columns: list[str]
    log_odds: Floats


@dataclass(frozen=True, eq=False)
class Procedure:
    """The arguments of a fit, with any that hold a number for each row."""

    own: CardArguments | ScoreArguments
    objective: ObjectiveArguments
    shared: SharedArguments

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Procedure":
        """Check the arguments of a card or, given `coefficients` or `ridge`, of a risk score."""
        card, score = (
            [field.name for field in fields(group) if field.name in arguments]
            for group in (CardArguments, ScoreArguments)
        )
        if card and score:
            raise InputError(
                f"{card[0]} is for cards and {score[0]} is for risk scores. "
                "Give the arguments of one kind."
            )
        group = ScoreArguments if score else CardArguments
        procedure = cls(*split_arguments(arguments, group, ObjectiveArguments, SharedArguments))
        procedure.builder()
        return procedure

    def builder(self) -> Builder[Scorecard | RiskScore]:
        """Return what makes this kind of model."""
        if isinstance(self.own, CardArguments):
            return CardBuilder(self.own, self.objective)
        return ScoreBuilder(self.own, self.objective)

    def for_rows(self, study: Study, rows: Ints) -> "Procedure":
        """Return the procedure for `study.take(rows)`."""

        def taken(value: Any, name: str) -> Any:
            is_model = isinstance(value, str) or hasattr(type(value), "fit")
            return value if is_model else study.per_row(value, name)[rows]

        outcome_model = taken(self.objective.outcome_model, "outcome_model")
        propensity = (
            "auto" if study.untreated.all() else taken(self.shared.propensity, "propensity")
        )
        objective = replace(self.objective, outcome_model=outcome_model)
        shared = replace(self.shared, propensity=propensity, covariates=None, sample_weight=None)
        return Procedure(self.own, objective, shared)

    def fit(self, weighted: WeightedStudy) -> tuple[Scorecard | RiskScore, list[RiskScoreWarning]]:
        """Fit to all the records. The warnings are returned, as a worker's would be lost."""
        with _alone() as warned:
            return self.builder().build(self._solve(weighted)), warned

    def fold(self, study: Study, held_out: Bools) -> Fold:
        """Fit to the other rows, and score those held out."""
        # Imported here, so that an audit does not wait for the search to load.
        from riskscore.solvers.local_search.lengths import cards_by_length

        frame = study.frame[held_out]
        with _alone(), _naming_the_part("without one fold"):
            model, solution = self._refit(study, np.flatnonzero(~held_out))
            lines, by_length = solution.encoded.region.catalogue.lines, {}
            if isinstance(model, Scorecard) and lines:
                problem = solution.encoded.problem(float(self.shared.gamma))
                features = design_matrix(lines, frame)
                by_length = {
                    length: features @ card.coefficients + card.intercept
                    for length, card in cards_by_length(problem, Clock()).items()
                }
            return Fold(
                model=model.formula.log_odds(model.formula.totals(frame)),
                constant=np.full(len(frame), logit(model.study.adverse_share)),
                regression=plain_regression(study, held_out, solution.encoded.weighted),
                by_length=by_length,
            )

    def refit(self, study: Study, rows: Ints) -> Refit:
        """Fit to some rows, and score all."""
        with _alone(), _naming_the_part("on half of the records"):
            formula = self._refit(study, rows)[0].formula
        columns = [group.column.name for group in formula.groups]
        return Refit(columns, formula.log_odds(formula.totals(study.frame)))

    def _refit(self, study: Study, rows: Ints) -> tuple[Scorecard | RiskScore, Solution]:
        part = self.for_rows(study, rows)
        own, shared = part.own, replace(part.shared, n_jobs=1)
        if isinstance(own, CardArguments):
            own = replace(own, line_text=None, risk_ranges=False)
            # What "auto" adds to the search is nearly all proof, and no proof is reported here.
            shared = replace(shared, solver="search") if is_word(shared.solver, "auto") else shared
        part = Procedure(own, part.objective, shared)
        solution = part._solve(WeightedStudy.of_study(study.take(rows), shared))
        return part.builder().build(solution), solution

    def _solve(self, weighted: WeightedStudy) -> Solution:
        builder, clock = self.builder(), Clock(self.shared.time_limit)
        with logging_for(clock, self.shared.verbose):
            return builder.solve(builder.encode(weighted, clock), self.shared.gamma, clock)


def person_rows(study: Study) -> Ints:
    """Return each person's row. A row of a table of counts stands for several people."""
    rows = np.arange(len(study.frame))
    if study.counts is None:
        return rows
    way_on = "Divide the counts by a common factor, or use a sample."
    limits.check_limit(int(study.counts.sum()), _MOST_PEOPLE, "people to resample", way_on)
    return np.repeat(rows, study.counts)


def stratified_parts(study: Study, parts: int, seed: int, repeats: int = 1) -> Iterator[Ints]:
    """Deal the rows into parts that are alike in treatment and outcome, whatever their order.

    A subject's rows stay together.
    """
    rng, stratum = np.random.default_rng(seed), study.untreated.astype(int) + study.adverse
    if study.subjects is not None:
        yield from (deal_subjects(study.subjects, stratum, parts, rng) for _ in range(repeats))
        return
    order = np.lexsort((study.frequency, distinct_rows(study.predictors()[0], 1.0 * stratum)[1]))
    for _ in range(repeats):
        shuffled, part = rng.permutation(order), np.empty(len(order), dtype=np.int64)
        part[shuffled[np.argsort(stratum[shuffled], kind="stable")]] = np.arange(len(order)) % parts
        yield part


def halves(study: Study, count: int, seed: int) -> list[Ints]:
    """Return random halves of the rows, in complementary pairs.

    A fit to a half differs from the fit to the whole about as much as a bootstrap fit would. But
    it has no repeated rows, which would leak between the folds of a reference model.
    """
    deals = stratified_parts(study, 2, seed + 1, -(-count // 2))
    return [np.flatnonzero(deal == side) for deal in deals for side in (0, 1)][:count]


@contextmanager
def _alone() -> Iterator[list[RiskScoreWarning]]:
    # Sums come out the same to the last digit only with the same number of threads.
    with threadpool_limits(1), collected_warnings(silently=True) as warned:
        yield warned


@contextmanager
def _naming_the_part(part: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"The fit could not be repeated {part}: ", parts_of(error)) from None
