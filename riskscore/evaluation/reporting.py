"""How a card does on held-out observational records."""

import math
import os
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from riskscore._utils.stopping import Clock
from riskscore._utils.types import Floats
from riskscore.card.base import Model
from riskscore.card.formula import LOG_ODDS_RANGE
from riskscore.card.models import Scorecard
from riskscore.data.study.roles import are_several
from riskscore.errors import InputError, collected_warnings, naming, texts_of, warn
from riskscore.evaluation.auditing import worst_loss
from riskscore.evaluation.measures.assessment import Assessor, Column
from riskscore.evaluation.measures.changes import changes_from_current, ticks_of
from riskscore.evaluation.measures.groups import warn_of_protected_columns
from riskscore.evaluation.pages.findings import Findings
from riskscore.evaluation.pages.report_page import Page, render_report
from riskscore.evaluation.pages.verdict import verdict
from riskscore.evaluation.scores.existing_scores import Risk
from riskscore.evaluation.scores.predictions import (
    Adversary,
    ScoredStudy,
    judged,
    warn_of_new_covariates,
)
from riskscore.spec.fit_spec import SHARED
from riskscore.spec.judging import AssessmentArguments
from riskscore.spec.signatures import take_arguments, takes
from riskscore.spec.types import ColumnLike, TableLike
from riskscore.uncertainty.ranges import share_range

_WorstCases = tuple[float, dict[str, Floats], int | None]


@dataclass(frozen=True, eq=False)
class Report(Page):
    """A page about a card, and its numbers. The tables are as `Assessment` describes them.

    Attributes
    ----------
    worst_case_loss
        The greatest log loss that Γ allows on these records.
    verdict, warnings
        The findings in a few sentences, and the warnings of the card's fit and of this report.
    lines
        Where `current` is a card too: the `points` and `current_points` of each line that differs.
    places
        With `current`, each row's `place` and `current_place`, and the `change`. A place is 1 or 0,
        or the chance of one for people who tie.
    """

    measures: pd.DataFrame
    worst_case_loss: float
    calibration: pd.DataFrame = field(repr=False)
    groups: pd.DataFrame | None = field(repr=False)
    _page: str = field(repr=False)
    ranges: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    comparison: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    decision_curve: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    verdict: str = ""
    warnings: tuple[str, ...] = field(repr=False, default=())
    treated: pd.DataFrame | None = field(repr=False, default=None)
    robustness: pd.DataFrame | None = field(repr=False, default=None)
    covered: float = field(repr=False, default=1.0)
    lines: pd.DataFrame | None = field(repr=False, default=None)
    places: pd.DataFrame | None = field(repr=False, default=None)

    def to_html(self) -> str:
        """Return the page, which needs no other file."""
        return self._page


@takes(AssessmentArguments, *SHARED)
def report(
    card: Risk,
    X: TableLike,
    y: ColumnLike,
    treatment: ColumnLike | None = None,
    *,
    points: bool | None = None,
    **given: Any,
) -> Report:
    """Check a card on records that it was not fitted to.

    Unless you give others, the arguments are those of the card's own fit, and so is `capacity`.
    Columns that its fit did not see are left out.

    Parameters
    ----------
    card
        A `Scorecard` or a `RiskScore`, or any other score that `audit` takes.
    points
        Whether a score that is given as numbers holds points, as for `audit`.
    X, y, treatment
        The held-out records, as for `fit_scorecard`.

    Returns
    -------
    Report
        ``.save("report.html")`` writes the page.

    Examples
    --------
    >>> import riskscore
    >>> from riskscore.datasets import load_nhefs
    >>> X = load_nhefs()[["age", "sex", "qsmk", "death"]]
    >>> y, treatment = X.pop("death"), X.pop("qsmk")
    >>> from riskscore.evaluation import report
    >>> card = riskscore.Scorecard.from_points({"age >= 60": 2}, scale=1.2, intercept=-2)
    >>> found = report(card, X, y, treatment)
    >>> print(f"{found.measures['estimate']['auc']:.2f}")
    0.67
    """
    if isinstance(card, str | os.PathLike):
        raise InputError(
            "The first argument of report must be a card, and not a name. To open a saved one, "
            "use riskscore.load(path)."
        )
    model = card if isinstance(card, Model) else None
    if isinstance(model, Scorecard) and model.referral:
        given.setdefault("capacity", model.referral.capacity)
    (judging,) = take_arguments(given, AssessmentArguments)

    # Weights within a group are right only if the propensities saw it.
    named = judging.group if are_several(judging.group) else [judging.group]
    further = [name for own in named or () if (name := Column.of(own, X, "group").header)]

    def question(scored: ScoredStudy, clock: Clock) -> tuple[ScoredStudy, Assessor, _WorstCases]:
        assessor = Assessor.of(scored.weighted, X, judging)
        edges = assessor.scored(scored.score.log_odds)[0].bin_edges()
        tolerance = scored.weighted.spec.run.tolerance
        return scored, assessor, scored.ask(lambda a: _worst_cases(a, edges, tolerance), clock)

    with collected_warnings() as warned:
        scored, assessor, (loss, allowed, clusters) = judged(
            card, (X, y, treatment), given, question, points=points, further=further, name="card"
        )
        weighted = scored.weighted
        if model:
            warn_of_protected_columns(model, assessor.labels)
            if treatment is None and model.study.untreated < model.study.rows:
                warn(
                    "The card was fitted with a treatment, but here everyone counts as untreated. ",
                    naming("If any of these people were treated, give {treatment}."),
                )
            if not model.study.spec and given.get("covariates") is None:
                warn_of_new_covariates(model, weighted)

    overall = np.clip(logit(assessor.measured.summary.adverse_share), *LOG_ODDS_RANGE)
    constant = np.full(len(weighted.study.frame), overall)
    assessment, performance = assessor.assess(scored.score.log_odds, {"constant": constant})
    # An effect bounds each bin, and U only their sum. And U is for everyone, covered or not.
    if not weighted.study.treated.effects and assessor.covered.all():
        assessment = replace(assessment, calibration=assessment.calibration.assign(**allowed))
    changes = changes_from_current(model, scored.score.log_odds, assessor)
    both = [model, assessor.current.model] if assessor.current else []
    found = Findings(
        model=model,
        assessor=assessor,
        assessment=assessment,
        performance=performance,
        warnings=texts_of([*(model.warnings if model else ()), *warned]),
        own_log_odds=scored.score.log_odds,
        worst_case_loss=loss,
        clusters=clusters,
        is_training_data=model is not None and _is_training_data(model, scored),
        was_points=scored.score.was_points,
        changes=changes,
        ticks=ticks_of(both, X, weighted.study),
    )
    tables = {name: value for name, value in vars(assessment).items() if name != "capacity"}
    return Report(
        **tables | (changes._asdict() if changes else {}),
        worst_case_loss=loss,
        _page=render_report(found),
        verdict=" ".join(verdict(found)),
        warnings=found.warnings,
    )


def _worst_cases(adversary: Adversary, edges: Floats, tolerance: float | None) -> _WorstCases:
    place, adverse = np.digitize(adversary.log_odds, edges), adversary.uncertainty.adverse
    low, high = np.transpose(
        [
            share_range(adversary.oracle, place == number, adverse, adversary.checkpoint)
            for number in np.unique(place)
        ]
    )
    loss, _ = worst_loss(adversary, tolerance)
    return loss, {"allowed_low": low, "allowed_high": high}, adversary.rows.clusters


def _is_training_data(model: Model, scored: ScoredStudy) -> bool:
    """Compare what depends neither on the order of the rows nor on how they are weighted."""
    fitted, here, study = model.study, scored.weighted.summary, scored.weighted.study
    if (fitted.rows, fitted.untreated) != (here.rows, here.untreated):
        return False
    if model.certificate.mean_risk is None:
        return math.isclose(fitted.adverse_share, here.adverse_share, rel_tol=0.05)
    mean_risk = np.average(expit(scored.score.log_odds), weights=study.frequency)
    was_weighted = "sample_weight" in model.spec.columns
    is_alike = was_weighted or math.isclose(model.certificate.mean_risk, mean_risk, rel_tol=1e-6)
    return is_alike and fitted.events == here.events
