"""Models built by hand, for the tests of printing, saving and deploying."""

from dataclasses import replace

import pandas as pd

from riskscore.card.certificate import Certificate, ReferenceFit, StudySummary
from riskscore.card.decision import Referral, RiskRange, TotalCount, Validated
from riskscore.card.history import Change, Step
from riskscore.card.inputs import Inputs, LineShare
from riskscore.card.models import Scorecard
from riskscore.card.risk_score import RiskScore
from riskscore.card.wording import Wording
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import (
    AtLeast,
    AtLeastLevel,
    Below,
    Flag,
    Has,
    IsCode,
    IsLevel,
    IsMissing,
    PerUnit,
    StartsWith,
)
from riskscore.spec.saved import SavedSpec

CERTIFICATE = Certificate(0.41237, 0.40911, "feasible", "search", 1.5, 2.0, 0.31, (0.05, 2.0))
STUDY = StudySummary(1629, 1201, "died", "yes", 0.195, 1130.4, "logistic", (0.23, 0.95))
SCHEMA = (
    ColumnSchema("age", "number", (), True, 25.0, 74.0, True),
    ColumnSchema("unused", "number", (), False, 0.0, 9.5),
    ColumnSchema("smoker", "flag", (), True, 0.0, 1.0, True),
    ColumnSchema("housing", "text", ("Owned", "Rented", "Shelter"), True),
    ColumnSchema("dose", "number", (), True, 0.01, 2.5),
)
PEOPLE = pd.DataFrame(
    {
        "age": [70, 50, 49.9, None],
        "unused": 1.0,
        "smoker": [1, 0, None, 1],
        "housing": ["Shelter", "Owned", "Rented", None],
        "dose": [0.0129, 0.0128, None, 2.0],
    }
)


def card_of(points, schema=SCHEMA, **fields):
    defaults = {"scale": 0.45, "intercept": -2.2, "certificate": CERTIFICATE, "study": STUDY}
    return Scorecard(
        lines=tuple(points), line_points=tuple(points.values()), schema=schema, **defaults | fields
    )


def score_of(coefficients, schema=SCHEMA, intercept=-3.0):
    return RiskScore(
        lines=tuple(coefficients),
        line_coefficients=tuple(coefficients.values()),
        intercept=intercept,
        schema=schema,
        certificate=Certificate(0.4, 0.399996, "optimal", "bundle", 0.2, 2.0, None),
        study=STUDY,
    )


def short_card(**fields):
    """Gives `PEOPLE` the totals 10, 0, 0 and 2."""
    points = {
        AtLeast("age", 65): 3,
        Flag("smoker"): 1,
        AtLeast("age", 50): 2,
        IsMissing("age"): 1,
        IsLevel("housing", "Shelter"): 4,
        IsLevel("housing", "Owned"): -1,
        Below("dose", 0.0129): -1,
    }
    return card_of(points, **fields)


def full_card():
    """Uses every field of the file format."""
    return short_card(
        wording=Wording("Ward 3 – Γ", "death within a year", {"smoker": "Smokes daily"}),
        alternatives=(card_of({PerUnit("age", 44): 1}), empty_card()),
        risk_ranges=(RiskRange(0, 0.0, 0.14), RiskRange(2, 0.15, 0.31), RiskRange(10, 0.8, 1.0)),
    )


def regret_card():
    """Uses every field, and every kind of line, that format version 2 added."""
    certificate = replace(
        CERTIFICATE,
        minimised="regret",
        sparsity=7,
        mean_risk=0.22,
        worst_case_regret=0.031,
        reference=ReferenceFit("auto", 0.4012, 0.4934, 0.81, True, 0),
        date="2026-12-21",
        version="0.2.0",
        sampled_rows=1000,
    )
    spec = SavedSpec(
        outcome="died",
        treatments=("housed",),
        covariates=("age", "housing"),
        text_covariates=("housing",),
        missing={"housed": ("9",)},
        columns={"sample_weight": "weight", "subjects": "home", "follow_up": "years"},
        arguments={
            **{"untreated": "No", "weight_type": "sampling", "missing_outcome": "weight"},
            **{"horizon": 5.0, "gamma": 2.0, "rationality": [0.0, None], "base_rate": None},
            **{"propensity": "auto", "max_weight": 20.0, "objective": "regret"},
        },
    )
    study = replace(STUDY, events=230, spec=spec, lost=12, capped=3)
    age, _, smoker, housing, dose = SCHEMA
    schema = (
        replace(age, missing_codes=("-9",)),
        smoker,
        replace(housing, ordered=True),
        replace(dose, bounded={"<0.01": 0.00999999999}),
        ColumnSchema("code", "text", ("C1", "C2", "F1")),
        ColumnSchema("history", "list", ("asthma", "hiv"), True, separator=";"),
    )
    points = {
        AtLeast("age", 50): 2,
        AtLeast("age", 65): 1,
        IsCode("age", "-9"): 1,
        IsMissing("age"): 1,
        Flag("smoker"): -1,
        AtLeastLevel("housing", ("Rented", "Shelter")): 2,
        Below("dose", 0.0129): -1,
        StartsWith("code", "C"): 1,
        IsLevel("code", "C2"): 1,
        Has("history", "asthma", ";"): -1,
        Has("history", "hiv", ";"): 2,
    }
    fields = {"certificate": certificate, "study": study}
    card = card_of(
        points,
        schema,
        **fields,
        counts=(TotalCount(0, 900, 0.7, 0.7, 0.1), TotalCount(4, 289, 0.3, 0.3, 0.095)),
        referral=Referral(0.2, "waited", True, 3),
        validated=Validated(5, 0.78, (0.74, 0.82), 0.42, 0.49, 0.96),
        warnings=("Overlap is poor.",),
    )
    other = card_of({IsLevel("housing", "Owned"): -1}, schema, **fields).banded()
    return replace(card.banded({"routine": 0, "urgent": 0.3}), alternatives=(card, other))


def ruled_card():
    """Uses every field that format version 4 added."""
    card = regret_card()
    arguments = {
        **{"adverse": ["bad", "fair or poor"], "untreated": {"housed": "No"}, "norm": "inf"},
        **{"sparsity": "auto", "binning": {"age": [50, 65]}, "single_turn": None},
        **{"rationality": True, "treatment_effect": {"housed": [0.5, None]}},
        "constraints": [["Sign", "age", 1], ["Forbid", "race", "sex"], ["MaxVariables", 6]],
    }
    unsaved = {"outcome_model": "your own RandomForestClassifier"}
    spec = replace(card.spec, arguments=card.spec.arguments | arguments, unsaved=unsaved)
    return replace(
        card.reworded(population_text="adults at intake", language={"refer": "send on"}),
        study=replace(card.study, spec=spec),
        referral=card.referral.filled(card.counts),
        validated=replace(card.validated, is_miscalibrated=True, covered=0.9),
        are_counts_pooled=True,
        extrapolated=(9.0, 10.0),
    )


def watched_card():
    """Uses every field that format version 5 added."""
    card = ruled_card()
    columns = {"subjects": ("site", "home"), "follow_up": ("admitted", "left"), "entry": "seen"}
    arguments = {"prevalence": 0.03, "competing": ["moved"], "horizon": "5 years"}
    spec = replace(card.spec, columns=columns, arguments=card.spec.arguments | arguments)
    shares = LineShare(IsMissing("age"), 0.02, 0.02), LineShare(AtLeast("age", 65), 0.2, 0.3)
    return replace(
        card,
        study=replace(card.study, spec=spec, not_covered=("housing = Street",)),
        referral=replace(card.referral, tie_break=("waited", "age"), lowest_first=(True, False)),
        inputs=Inputs(1500.0, shares),
        validated=replace(card.validated, held_out="sites"),
        history=(
            Step("written", "2026-12-22", largest_gap=0.003),
            Step("recalibrated", "2026-12-23", "1172-51f5", (Change("scale", 0.4, 0.45),)),
        ),
        schema=(*card.schema, ColumnSchema("ward", "text", ("A",), lists_all=False)),
    )


def ruled_score():
    arguments = {"gamma": 2.0, "ridge": 0.01, "coefficients": [["Continuous", -2, None]]}
    return replace(risk_score(), study=replace(STUDY, spec=SavedSpec("died", arguments=arguments)))


def empty_card():
    return card_of({}, intercept=-1.4, empty_reason="no line beats a constant at Γ = 2")


def per_unit_card():
    points = {PerUnit("age", 44): 1, Flag("smoker"): 5, PerUnit("dose", 0.75): -3}
    return card_of(points, scale=0.0712345678, intercept=-4.9)


def risk_score():
    return score_of(
        {
            PerUnit("age", 44): 0.0412345678,
            IsMissing("age"): 0.3,
            PerUnit("unused", 2): 0.0,
            Flag("smoker"): 0.712345678,
            IsLevel("housing", "Shelter"): 1.1,
            PerUnit("dose", 0.75): -0.25,
        }
    )


def long_card(count=15):
    """Has `count` lines with long names, in three scripts."""
    stems = [
        "Number of unplanned emergency department visits in the twelve months before referral",
        "Pression artérielle systolique à l'admission",
        "Ηλικία κατά την εισαγωγή",
        "Количество госпитализаций за последний год",
        "days_since_last_contact_with_a_community_health_worker_or_housing_officer",
    ]
    names = [f"{stems[i % 5]}{f' {i // 5}' * (i >= 5)}" for i in range(-(-count // 3))]
    schema = tuple(ColumnSchema(name, "number", (), True, 0.0, 200.0, True) for name in names)
    lines = [line for n in names for line in (Below(n, 2), AtLeast(n, 40), AtLeast(n, 120))]
    points = {line: (-2, 3, 5, -4, 1, 2, 4)[i % 7] for i, line in enumerate(lines[:count])}
    ranges = tuple(RiskRange(total, 0.1 + total / 50, 0.3 + total / 40) for total in range(-4, 20))
    return card_of(points, schema, scale=0.21, risk_ranges=ranges)
