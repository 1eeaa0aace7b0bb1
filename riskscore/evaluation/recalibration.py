"""Keep a card's points, and refit its risks to new records."""

import os
from dataclasses import replace
from datetime import date
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import expit

from riskscore._utils.stopping import Clock
from riskscore._utils.types import Floats
from riskscore._utils.validation import check_choice, invalid
from riskscore._version import VERSION
from riskscore.card.models import Scorecard, derived
from riskscore.card.writing.fields import curve_changes
from riskscore.coefficients.catalogue import Catalogue
from riskscore.data.binning.features import feature_matrix
from riskscore.data.cells.headers import header_key
from riskscore.data.columns.conforming import Unseen, conform
from riskscore.data.tables import as_frame
from riskscore.errors import InputError, collected_warnings, naming, texts_of, warn
from riskscore.evaluation.publishing import coarse, with_pooled_counts
from riskscore.evaluation.scores.predictions import ScoredStudy, judged
from riskscore.fitting.counts import extrapolated_totals, inputs_of, total_counts
from riskscore.fitting.curve import Curve, refitted_curve
from riskscore.fitting.encoding import spread_of
from riskscore.objectives.contract import Objective, target_of
from riskscore.objectives.registry import objective_of
from riskscore.spec.fit_spec import SHARED
from riskscore.spec.shape import ModelShape
from riskscore.spec.signatures import check_names, is_word, take_arguments, takes
from riskscore.spec.types import ColumnLike, TableLike
from riskscore.uncertainty.oracle import oracle_for, with_room
from riskscore.uncertainty.sets import UncertaintySet
from riskscore.weighting.weighted_study import WeightedStudy

_EVENTS_FOR_A_REFERENCE = 100
_WEAK_PRIOR = 20  # Times as many records as there are.
_FLATTENED = 0.33


@takes(ModelShape, *SHARED)
def recalibrate(
    card: Scorecard,
    X: TableLike,
    y: ColumnLike,
    treatment: ColumnLike | None = None,
    *,
    refit: Literal["both", "intercept"] = "both",
    objective: Any = None,
    **given: Any,
) -> Scorecard:
    """Keep a card's points, and refit its scale and intercept to new records.

    Unless you give others, the objective and the assumptions are the card's own. With few events
    the new values stay near the old ones.

    Parameters
    ----------
    card
        Any scorecard: fitted, loaded, edited or written by hand.
    X, y, treatment
        The new records, as for `fit_scorecard`. For a trial's controls, give no treatment.
    refit
        "intercept" keeps the scale too.

    Returns
    -------
    Scorecard
        Its counts and cut-off are those of the new records, and its `history` names the old card.

    Examples
    --------
    >>> import riskscore
    >>> from riskscore.datasets import load_nhefs
    >>> X = load_nhefs()[["age", "sex", "qsmk", "death"]]
    >>> y, treatment = X.pop("death"), X.pop("qsmk")
    >>> card = riskscore.Scorecard.from_points({"age >= 60": 2}, scale=1.2, intercept=-2)
    >>> local = riskscore.recalibrate(card, X, y, treatment, gamma=1)
    >>> local.risk_table()["risk"].round(2).tolist()
    [0.13, 0.66]
    """
    if not isinstance(card, Scorecard):
        hint = " Use riskscore.load(path) for a file." * isinstance(card, str | os.PathLike)
        raise invalid("card", card, "a Scorecard", hint)
    check_choice("refit", refit, ("both", "intercept"))
    check_names(given, ModelShape, *SHARED)
    if objective is None and "objective" in card.spec.unsaved:
        raise InputError(naming("The card cannot keep your own objective. Give {objective}."))
    given["objective"] = card.certificate.minimised if objective is None else objective
    (shape,) = take_arguments(given, ModelShape)
    minimised = objective_of(shape.objective)

    def question(scored: ScoredStudy, clock: Clock) -> Scorecard:
        weighted, needed = scored.weighted, {line.column for line in card.lines}
        with collected_warnings(silently=True):  # Scoring has given them.
            frame = conform(X, card.schema, needed, Unseen())[weighted.study.kept]
        spec = minimised.completed(replace(weighted.spec, shape=shape))
        curve = _curve(card, frame, replace(weighted, spec=spec), minimised, refit, clock)
        _warn_of_doubts(card, curve, weighted, X, treatment is None, given)
        weighted = replace(weighted, spec=replace(spec, shape=None))
        return _new_card(card, curve, frame, weighted, minimised.name, clock)

    with collected_warnings() as warned:
        new = judged(card, (X, y, treatment), given, question, name="card")
    return replace(new, warnings=texts_of(warned))


def _curve(
    card: Scorecard,
    frame: pd.DataFrame,
    weighted: WeightedStudy,
    objective: Objective,
    refit: str,
    clock: Clock,
) -> Curve:
    study, shape, lines = weighted.study, weighted.spec.shape, card.lines
    assert shape
    is_thin = study.untreated.all() or study.records @ study.adverse < _EVENTS_FOR_A_REFERENCE
    if is_thin and is_word(shape.outcome_model, "auto") and objective.has_outcome_model:
        # A reference model could add little, and with few events it would find no signal at all.
        log_odds = card.formula.log_odds(card.formula.totals(frame))
        weighted = weighted.changed(outcome_model=_nominal_risks(log_odds, weighted))
    features = feature_matrix(lines, frame)
    spread = spread_of(features, np.ones(len(features)))
    catalogue = Catalogue(lines, tuple(frame.columns), spread)
    # Our own risks need no warning that the user's would get.
    with collected_warnings(silently=weighted.spec.shape is not shape):
        target = target_of(objective, weighted, catalogue, features, clock)
    uncertainty = with_room(target.uncertainty(weighted.spec.confounding.gamma), clock.checkpoint)
    log_odds = card.formula.log_odds(target.features @ np.array(card.line_points, dtype=float))
    known = log_odds, uncertainty.adverse, oracle_for(uncertainty), study.evidence
    return refitted_curve(*known, keeps_scale=refit == "intercept")


def _nominal_risks(log_odds: Floats, weighted: WeightedStudy) -> Floats:
    """Return the card's curve for the weighted untreated, on each of the caller's rows."""
    study, rows = weighted.study, weighted.study.untreated
    nominal = UncertaintySet.single(weighted.nominal_weights, study.adverse[rows])
    known = log_odds[rows], nominal.adverse, oracle_for(nominal), _WEAK_PRIOR * study.evidence
    curve, risks = refitted_curve(*known, keeps_scale=False), np.full(len(study.index), 0.5)
    risks[study.kept] = expit(curve.factor * log_odds + curve.shift)
    return risks


def _warn_of_doubts(
    card: Scorecard,
    curve: Curve,
    weighted: WeightedStudy,
    X: TableLike,
    lacks_treatment: bool,
    given: dict[str, Any],
) -> None:
    if curve.factor < _FLATTENED:
        warn(
            f"The scale fell to {curve.factor:.0%} of the old one, so the points tell these people "
            "apart far less well, or Γ has flattened the card. Check it with a report, and think "
            "of fitting a new card."
        )
    if weighted.summary.base_rate is not None and "base_rate" not in given:
        warn(
            naming("The card's own {base_rate} sets the level ", base_rate=card.study.base_rate),
            naming("of the risks here too. If it does not hold here, give {base_rate:None}."),
        )
    headers = set(map(header_key, as_frame(X).columns))
    if lacks_treatment and (own := [n for n in card.spec.treatments if header_key(n) in headers]):
        warn(
            f"Everyone counts as untreated, though the table has the column {own[0]!r}. ",
            naming("If any of these people were treated, give {treatment}."),
        )


def _new_card(
    card: Scorecard,
    curve: Curve,
    frame: pd.DataFrame,
    weighted: WeightedStudy,
    objective: str,
    clock: Clock,
) -> Scorecard:
    scale, intercept = curve.factor * card.scale, curve.factor * card.intercept + curve.shift
    study, summary = weighted.study, weighted.summary
    if summary.outcome == "outcome":  # It came with no name.
        summary = replace(summary, outcome=card.study.outcome)
    assert summary.spec
    arguments = {**card.spec.arguments, **summary.spec.arguments, "objective": objective}
    spec = replace(summary.spec, outcome=summary.outcome, arguments=arguments)
    changes = curve_changes(card.formula, scale, intercept)
    new = derived(card, "recalibrated", changes, scale=scale, intercept=intercept)

    totals = new.formula.totals(frame)
    certificate = replace(
        new.certificate,
        objective=curve.loss,
        is_upper_limit=False,
        seconds=clock.seconds,
        gamma=weighted.spec.confounding.gamma,
        minimised=objective,
        mean_risk=float(np.average(new.formula.risks(totals), weights=study.frequency)),
        date=date.today().isoformat(),
        version=VERSION,
    )
    new = replace(
        new,
        certificate=certificate,
        study=replace(summary, spec=spec),
        counts=total_counts(new, totals, weighted),
        extrapolated=extrapolated_totals(new, totals, weighted),
        inputs=(inputs := inputs_of(new.formula, study, frame)),
    )
    if not card.are_counts_pooled:
        return new
    return replace(with_pooled_counts(new, totals, weighted), inputs=coarse(inputs, study))
