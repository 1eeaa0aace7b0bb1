"""Cross-validation of the whole fitting procedure, and its stability."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from joblib import delayed
from scipy.special import expit

from riskscore._utils.parallel import in_parallel
from riskscore._utils.progress import Stepper, step_bar
from riskscore._utils.types import Floats, Ints
from riskscore.arguments import (
    AssessmentArguments,
    CardArguments,
    ObjectiveArguments,
    SharedArguments,
    ValidationArguments,
    take_arguments,
    takes,
)
from riskscore.card.models import RiskScore, Scorecard
from riskscore.data.study.records import Study
from riskscore.data.tables import ColumnLike, TableLike, as_frame
from riskscore.errors import InputError, collected_warnings, naming, parts_of, texts_of, warn
from riskscore.evaluation.measures.assessment import Assessment, Assessor, Column
from riskscore.evaluation.measures.groups import warn_of_protected_columns
from riskscore.evaluation.pages.findings import Findings
from riskscore.evaluation.pages.printing import paragraphs
from riskscore.evaluation.pages.report_page import Page, render_report
from riskscore.evaluation.pages.tables import measures_table
from riskscore.evaluation.pages.verdict import verdict
from riskscore.evaluation.resampling.refitting import (
    Fold,
    Procedure,
    halves,
    person_rows,
    stratified_parts,
)
from riskscore.evaluation.resampling.stability import chosen_columns, moved_shares
from riskscore.weighting.weighted_study import WeightedStudy

_FEWEST_OF_AN_OUTCOME = 6


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Validation(Assessment, Page):
    """How a fitting procedure does on people whom it has not seen. Print it for a summary.

    It has all the tables of an `Assessment`, made from out-of-fold predictions.

    Attributes
    ----------
    model
        The fit to all the records, which the figures speak for.
    predictions
        For each record: its `fold`, its out-of-fold `risk`, whether it was `adverse`, and its
        `weight`, which is 0 for the treated.
    by_length
        The `auc` and `log_loss` of a quick search's best card of up to so many lines.
    stability
        For each column, the share of refits in which it is `chosen`, and whether it is `on_card`.
    moved
        For each refit, the share of the places that it gives to other people than `model` does.
    verdict, warnings
        The findings in a few sentences, and every warning that was given on the way.
    """

    model: Scorecard | RiskScore
    predictions: pd.DataFrame
    by_length: pd.DataFrame
    stability: pd.DataFrame
    moved: Floats
    warnings: tuple[str, ...]
    _findings: Findings = field(repr=False)

    @property
    def verdict(self) -> str:
        """The findings in a few plain sentences."""
        return " ".join(verdict(self._findings))

    def to_html(self) -> str:
        """Return the report, as a page that needs no other file."""
        return render_report(replace(self._findings, model=self.model))

    def __repr__(self) -> str:
        return paragraphs(self.verdict, measures_table(self._findings))


@takes(ValidationArguments, AssessmentArguments, CardArguments, ObjectiveArguments, SharedArguments)
def validate(
    X: TableLike, y: ColumnLike, treatment: ColumnLike | None = None, **given: Any
) -> Validation:
    """Cross-validate a fit: its binning, propensities, reference model and search.

    It takes the arguments of `fit_scorecard` or, given `coefficients` or `ridge`, those of
    `fit_risk_score`. `time_limit` is for each fit. The fits go through joblib: `n_jobs` says how
    many run at once, by default one, or as many as an enclosing ``joblib.parallel_config`` allows.
    A column that is named as `current` is adjusted for, but kept off the card.

    Parameters
    ----------
    X, y, treatment
        The records, as for `fit_scorecard`.

    Returns
    -------
    Validation
        Its `measures`, its `verdict`, and ``.save("report.html")``.
    """
    plan, judging = take_arguments(given, ValidationArguments, AssessmentArguments)
    candidates = _without_current(X, judging, given)
    procedure = Procedure.of(given)
    steps = 1 + plan.folds + plan.refits + 1
    with collected_warnings() as warned, step_bar(procedure.shared.progress, steps) as step:
        whole = WeightedStudy.of(candidates, y, treatment, procedure.shared)
        assessor = Assessor.of(whole, X, judging)
        _warn_of_given_risks(procedure.objective.outcome_model)
        rows = person_rows(whole.study)
        on_people = procedure.for_rows(whole.study, rows)
        study, assessor = whole.study.take(rows), assessor.for_rows(whole.take(rows), rows)
        _check_enough(study, plan.folds)
        (fold,) = stratified_parts(study, plan.folds, assessor.seed)

        jobs = [delayed(procedure.fit)(whole)]
        jobs += [delayed(on_people.fold)(study, fold == number) for number in range(plan.folds)]
        jobs += [
            delayed(on_people.refit)(study, h) for h in halves(study, plan.refits, assessor.seed)
        ]
        (model, from_fit), *results = _run(jobs, plan, procedure.shared.n_jobs, step)
        for warning in from_fit:
            warn(parts_of(warning))
        warn_of_protected_columns(model, assessor.group_name)
        folds, refits = results[: plan.folds], results[plan.folds :]

        log_odds = _joined([each.model for each in folds], fold)
        rivals = {
            "constant": _joined([each.constant for each in folds], fold),
            "regression": _joined([each.regression for each in folds], fold),
        }
        assessment, performance = assessor.assess(log_odds, rivals, fold)
        findings = Findings(
            model=model,
            assessor=assessor,
            assessment=assessment,
            performance=performance,
            warnings=texts_of(warned),
            folds=plan.folds,
            fitted_lines=len(model.formula.terms),
            by_length=_by_length(folds, fold, assessor),
            stability=chosen_columns(model, refits),
            moved=moved_shares(model, study, refits, assessor.capacity),
        )
    return Validation(
        **vars(assessment),
        model=replace(model, warnings=findings.warnings),
        predictions=_predictions(assessor.weighted, log_odds, fold, whole.study.frame.index[rows]),
        by_length=findings.by_length,
        stability=findings.stability,
        moved=findings.moved,
        warnings=findings.warnings,
        _findings=findings,
    )


def _without_current(
    X: TableLike, judging: AssessmentArguments, given: dict[str, Any]
) -> TableLike:
    """Take the score in use off the card. Caseworkers saw it, so it stays among the covariates."""
    name = Column.of(judging.current, X, "current").header
    if name is None:
        return X
    frame, covariates = as_frame(X), given.get("covariates")
    if covariates is None:
        given["covariates"] = frame
    elif isinstance(covariates, str | list | tuple) and name in np.atleast_1d(covariates):
        given["covariates"] = frame[list(np.atleast_1d(covariates))]
    return frame.drop(columns=name)


def _warn_of_given_risks(outcome_model: object) -> None:
    if not (isinstance(outcome_model, str) or hasattr(type(outcome_model), "fit")):
        warn(
            naming("The risks given as {outcome_model} cannot be refitted in each fold. "),
            "If they were fitted to these outcomes, the validation flatters the card.",
        )


def _check_enough(study: Study, folds: int) -> None:
    people = np.arange(len(study.frame)) if study.subjects is None else study.subjects
    rarer = min(
        len(np.unique(people[rows])) for rows in (study.adverse, study.untreated & ~study.adverse)
    )
    if rarer < _FEWEST_OF_AN_OUTCOME:
        raise InputError(
            f"Only {rarer} untreated people have the rarer outcome, and validation needs "
            f"{_FEWEST_OF_AN_OUTCOME}. Gather more records."
        )
    if folds > rarer:
        raise InputError(
            naming("{folds} is more than the ", folds=folds),
            f"{rarer} untreated people who have the rarer outcome. Use fewer folds.",
        )


def _run(
    jobs: list[Any], plan: ValidationArguments, n_jobs: int | None, step: Stepper
) -> list[Any]:
    """Run the fit, the folds and the refits. Ctrl-C among the refits keeps those so far."""
    labels = [f"fold {number + 1} of {plan.folds}" for number in range(plan.folds)]
    labels += [f"refit {number + 1} of {plan.refits}" for number in range(plan.refits)]
    results: list[Any] = []
    step("fitting the card", 0)
    try:
        for result, label in zip(in_parallel(n_jobs)(jobs), [*labels, "measuring"], strict=True):
            results.append(result)
            step(label, len(results))
    except KeyboardInterrupt:
        if (done := len(results) - 1 - plan.folds) < 0:
            raise
        warn(f"Interrupted: stability rests on {done} of the {plan.refits} refits.")
    return results


def _joined(parts: Sequence[Floats], fold: Ints) -> Floats:
    joined = np.empty(len(fold))
    joined[np.argsort(fold, kind="stable")] = np.concatenate(parts)
    return joined


def _by_length(folds: Sequence[Fold], fold: Ints, assessor: Assessor) -> pd.DataFrame:
    def up_to(cards: Mapping[int, Floats], lines: int) -> Floats:
        return cards[max(length for length in cards if length <= lines)]

    found, rows = [each.by_length for each in folds], {}
    if all(found):
        for lines in range(max(map(min, found)), max(map(max, found)) + 1):
            log_odds = _joined([up_to(cards, lines) for cards in found], fold)
            rows[lines] = assessor.scored(log_odds, fold)[0].estimates
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=["auc", "log_loss"])
    return table.rename_axis("lines")


def _predictions(
    weighted: WeightedStudy, log_odds: Floats, fold: Ints, index: pd.Index
) -> pd.DataFrame:
    study, weights = weighted.study, np.zeros(len(fold))
    weights[study.untreated] = weighted.nominal_weights * len(fold)
    columns = {"fold": fold, "risk": expit(log_odds), "adverse": study.adverse, "weight": weights}
    return pd.DataFrame(columns, index=index)
