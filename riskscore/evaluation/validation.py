"""Cross-validation of the whole fitting procedure, and its stability."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from riskscore._utils.progress import Stepper, step_bar
from riskscore._utils.stopping import StopReason
from riskscore._utils.types import Floats, Ints
from riskscore._utils.validation import is_model
from riskscore.card.models import Scorecard
from riskscore.card.risk_score import RiskScore
from riskscore.data.study.records import Study
from riskscore.errors import collected_warnings, naming, texts_of, warn
from riskscore.evaluation.measures.assessment import Assessment, Assessor
from riskscore.evaluation.measures.groups import joined_groups, warn_of_protected_columns
from riskscore.evaluation.pages.findings import Findings
from riskscore.evaluation.pages.groups import group_tables
from riskscore.evaluation.pages.printing import paragraphs
from riskscore.evaluation.pages.report_page import Page, render_report
from riskscore.evaluation.pages.tables import measures_table
from riskscore.evaluation.pages.verdict import verdict
from riskscore.evaluation.resampling.dealing import Part, everyone, halves
from riskscore.evaluation.resampling.refitting import (
    Fold,
    Refit,
    fit_fold,
    fit_half,
    spec_for_rows,
)
from riskscore.evaluation.resampling.splits import Splits, off_the_card, split_values
from riskscore.evaluation.resampling.stability import chosen_columns, moved_shares
from riskscore.fitting.run import Job, on_one_thread, run_each, run_one, running
from riskscore.fitting.stages import checked_spec, fit_model
from riskscore.spec.fit_spec import SHARED, FitSpec
from riskscore.spec.judging import AssessmentArguments, SplitArguments, ValidationArguments
from riskscore.spec.shape import CardShape, ScoreShape
from riskscore.spec.signatures import take_arguments, takes
from riskscore.spec.types import ColumnLike, TableLike
from riskscore.weighting.weighted_study import WeightedStudy

_MOST_PEOPLE_LISTED = 2_000_000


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
        `weight`, which is 0 for the treated. The earliest periods have the fold -1, and no risk.
        A table of counts gets a row for each person. Past two million people, those of one row
        and one fold are together, and `records` says how many they are.
    splits
        With `split_by` or `period`, a row for each site or period, with the columns of `groups`.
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
    splits: pd.DataFrame | None = None

    @property
    def verdict(self) -> str:
        """The findings in a few plain sentences."""
        return " ".join(verdict(self._findings))

    def to_html(self) -> str:
        """Return the report, as a page that needs no other file."""
        return render_report(findings_of(self))

    def __repr__(self) -> str:
        found = self._findings
        parts = [*group_tables(found)[found.split].values()][:1] if found.split else []
        shown = (
            table.reindex(columns=["Predicted", "Observed", "AUC"], fill_value="–")
            for table in parts
        )
        return paragraphs(self.verdict, measures_table(found), *shown)


def findings_of(validation: Validation) -> Findings:
    """Return what a validation's page is written from."""
    return replace(validation._findings, model=validation.model)


@takes(ValidationArguments, SplitArguments, AssessmentArguments, CardShape, ScoreShape, *SHARED)
def validate(
    X: TableLike, y: ColumnLike, treatment: ColumnLike | None = None, **given: Any
) -> Validation:
    """Cross-validate a fit: its binning, propensities, reference model and search.

    It takes the arguments of `fit_scorecard` or, given `coefficients` or `ridge`, those of
    `fit_risk_score`. A column that is named as `current` is adjusted for, but kept off the card.

    `time_limit` is for each fit. Ctrl-C stops the fit under way and all that are to come, each with
    its best model so far, and a warning says which figures that affects. The folds and refits go
    through joblib: `n_jobs` says how many run at once, by default one, or as many as an enclosing
    ``joblib.parallel_config`` allows.

    Parameters
    ----------
    X, y, treatment
        The records, as for `fit_scorecard`.

    Returns
    -------
    Validation
        Its `measures`, its `verdict`, and ``.save("report.html")``.

    Examples
    --------
    >>> import riskscore
    >>> from riskscore.datasets import load_nhefs
    >>> X = load_nhefs()[["age", "sex", "qsmk", "death"]]
    >>> y, treatment = X.pop("death"), X.pop("qsmk")
    >>> found = riskscore.validate(X, y, treatment, sparsity=2, folds=3, refits=0)
    >>> print(f"{found.measures.loc['auc', 'estimate']:.1f}")
    0.8
    """
    plan, split, judging = take_arguments(
        given, ValidationArguments, SplitArguments, AssessmentArguments
    )
    candidates = off_the_card(X, judging.current, split, given)
    spec = checked_spec(given)
    steps, options = 1 + plan.folds + plan.refits + 1, on_one_thread(spec.run)
    with collected_warnings() as warned, step_bar(options.progress, steps) as step:
        step("fitting the card", 0)
        with running(options) as (clock, _):
            whole = WeightedStudy.of(candidates, y, treatment, spec)
            assessor = Assessor.of(whole, X, judging)
            _warn_of_given_risks(given.get("outcome_model", "auto"))
            people, values = everyone(whole.study), split_values(X, split, whole.study)
            values = None if values is None else values.iloc[people.rows]
            splits = Splits.of(whole.study.take(*people), plan.folds, assessor.seed, split, values)
            rows = people.rows[splits.people.rows]
            assessor = assessor.for_rows(whole.take(rows, splits.people.counts), rows)
            study = assessor.weighted.study
            model, _ = fit_model(whole, clock)
        warn_of_protected_columns(model, assessor.labels)
        fold, asked = splits.fold, list(assessor.labels)
        if splits.labels is not None:
            labels = {splits.name: splits.labels} | {
                name: own for name, own in assessor.labels.items() if name != splits.name
            }
            assessor = replace(assessor, labels=labels, judged=fold >= 0)
        on_people = spec_for_rows(spec, whole.study, rows)
        parts = halves(study, plan.refits, assessor.seed)
        folds, refits = _repeated(
            on_people, study, splits, parts, clock.stop_reason, step, steps - 2
        )

        log_odds = _joined([each.model for each in folds], fold)
        rivals = {
            "constant": _joined([each.constant for each in folds], fold),
            "regression": _joined([each.regression for each in folds], fold),
        }
        with running(spec.run):  # It cannot be cut short, so one Ctrl-C here loses nothing.
            assessment, performance = assessor.assess(log_odds, rivals, fold)
        findings = Findings(
            model=model,
            assessor=assessor,
            assessment=assessment,
            performance=performance,
            warnings=texts_of(warned),
            own_log_odds=model.formula.log_odds(model.formula.totals(study.columns)),
            folds=splits.count,
            held_out=splits.held_out,
            split=splits.name,
            fitted_lines=len(model.formula.terms),
            by_length=_by_length(folds, fold, assessor),
            stability=chosen_columns(model, refits),
            moved=moved_shares(model, study, refits, assessor.capacity),
        )
    return Validation(
        **vars(replace(assessment, groups=joined_groups({n: findings.groups[n] for n in asked}))),
        splits=findings.groups.get(splits.name),
        model=replace(model, warnings=findings.warnings),
        predictions=_predictions(assessor.weighted, log_odds, fold, whole.study.frame.index[rows]),
        by_length=findings.by_length,
        stability=findings.stability,
        moved=findings.moved,
        warnings=findings.warnings,
        _findings=findings,
    )


def _warn_of_given_risks(outcome_model: object) -> None:
    if not is_model(outcome_model):
        warn(
            naming("The risks given as {outcome_model} cannot be refitted in each fold. "),
            "If they were fitted to these outcomes, the validation flatters the card.",
        )


def _repeated(
    spec: FitSpec,
    study: Study,
    splits: Splits,
    parts: Sequence[Part],
    stop_reason: StopReason | None,
    step: Stepper,
    planned: int,
) -> tuple[list[Fold], list[Refit]]:
    """Fit to the folds and the halves. After Ctrl-C, the folds that are left get no time."""
    count = splits.count
    jobs: list[Job[Any]] = [
        partial(fit_fold, spec, study, splits.training(n, study), splits.fold == n)
        for n in range(count)
    ]
    jobs += [partial(fit_half, spec, study, part) for part in parts]
    labels = [f"fold {n + 1} of {count}" for n in range(count)]
    labels += [f"refit {n + 1} of {len(parts)}" for n in range(len(parts))] + ["measuring"]
    step(labels[0], 1)
    left = [] if stop_reason == "interrupted" else jobs
    done, _ = run_each(
        left, spec.run, lambda ended: step(labels[ended], 1 + ended * planned // len(jobs))
    )
    done += [run_one(job, replace(spec.run, time_limit=0)) for job in jobs[len(done) : count]]
    folds = [each.value for each in done[:count]]
    refits = [each.value for each in done[count:] if each.stop_reason != "interrupted"]
    if stopped := sum(each.was_stopped for each in folds):
        warn(
            f"In {stopped} of the {count} folds the fit was stopped before it had finished, so the "
            "figures may understate what a finished fit can do. Allow more time."
        )
    if len(refits) < len(parts):
        warn(f"Interrupted: stability rests on {len(refits)} of the {len(parts)} refits.")
    return folds, refits


def _joined(parts: Sequence[Floats], fold: Ints) -> Floats:
    """Put the folds' log-odds in the order of the rows. One that is never held out gets 0."""
    joined, order = np.zeros(len(fold)), np.argsort(fold, kind="stable")
    joined[order[fold[order] >= 0]] = np.concatenate(parts)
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
    weights[study.untreated] = weighted.nominal_weights * study.records.sum()
    columns = {
        "fold": fold,
        "risk": np.where(fold < 0, np.nan, expit(log_odds)),
        "adverse": study.adverse,
        "weight": weights,
    }
    table = pd.DataFrame(columns, index=index)
    if study.counts is None:
        return table
    if study.counts.sum() > _MOST_PEOPLE_LISTED:
        return table.assign(records=study.counts)
    return table.assign(weight=weights / study.counts).take(
        np.arange(len(fold)).repeat(study.counts)
    )
