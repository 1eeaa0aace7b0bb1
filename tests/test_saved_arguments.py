"""A model keeps the arguments of its fit, and every later step repeats them."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

from riskscore import (
    RiskScoreWarning,
    audit,
    develop,
    fit_risk_score,
    fit_scorecard,
    load,
    sensitivity,
)
from riskscore.coefficients import (
    AtMostOne,
    CardinalitySparse,
    CoefficientSet,
    Continuous,
    Forbid,
    Implies,
    MaxVariables,
    Monotone,
    Require,
    Sign,
    SingleTurn,
)
from riskscore.coefficients.saved import from_calls
from riskscore.evaluation import report
from tests.evaluation.people import people

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
QUICK = {"sparsity": 2, "solver": "search"}
TRAIN, TEST = people(300), people(300, seed=1)
GRADES = np.array(["good", "fair", "bad", "fair or poor"])


def reloaded(model, tmp_path):
    model.save(tmp_path / "card.json")
    again = load(tmp_path / "card.json")
    assert again == model
    return again


def table(seed):
    """Return records with a column for every role."""
    study, rng = people(260, seed=seed, messy=True), np.random.default_rng(seed)
    X = study.X.assign(
        noise=study.X["noise"].fillna(-9),
        home=np.arange(260) // 2,
        years=rng.uniform(0, 8, 260).round(1),
        weight=rng.uniform(0.5, 2, 260),
        chance=study.propensity,
    )
    grade = GRADES[2 * study.y.fillna(study.X["frail"]).astype(int) + rng.integers(2, size=260)]
    arm = study.treatment.map({0: "waiting", 1: "housed"})
    return X, pd.Series(grade, X.index, name="health"), arm


def drawn_arguments(seed):
    """Draw the arguments that a report takes too, and those that only a fit does."""
    rng = np.random.default_rng(seed)

    def draw(**choices):
        return {name: own[rng.integers(len(own))] for name, own in choices.items()}

    shape = draw(objective=["worst_case", "regret"], max_points=[2, 5])
    shared = draw(
        adverse=[["bad", "fair or poor"], "fair or poor", {"bad"}],
        untreated=["waiting", {"housed": "waiting"}],
        covariates=[None, ["age"], ["ward", "age", "frail"]],
        sample_weight=[None, "weight"],
        missing=[(), -9, {"noise": [-9]}],
        subjects=[None, "home"],
        follow_up=[None, "years"],
        gamma=[1, 1.5, np.float32(3)],
        rationality=[True, False, True, "easiest", (-0.02, np.inf)],
        base_rate=[None, None, 0.25],
        propensity=["auto", "logistic", "boosting", "chance"],
        max_weight=[None, 4],
        standardize=[True, False],
        random_state=[0, 7],
    )
    if isinstance(shared["rationality"], bool) and shared["base_rate"] is None:
        shared |= draw(treatment_effect=[None, 0.8, (0, 1), {"housed": (0.5, np.inf)}])
    if shape["objective"] == "worst_case":
        shared |= draw(
            epsilon=["auto", None, 2.5],
            normalize=["odds", "hajek"],
            norm=[1, 2, np.inf],
            max_sites=[None, 100],
        )
    return shared | {"horizon": 3 if shared["follow_up"] else None}, shape


def with_columns(shared, X):
    named = {name: shared[name] for name in ("sample_weight", "propensity")}
    return shared | {name: X[column] for name, column in named.items() if column in X}


@pytest.mark.parametrize("seed", range(24))
def test_a_loaded_card_gives_the_same_report_with_no_arguments_as_with_all(seed, tmp_path):
    shared, shape = drawn_arguments(seed)
    (X, *labels), new = table(seed), table(seed + 100)
    roles = [name for name in (shared["subjects"], shared["follow_up"]) if name]
    seen = X[["age", "frail", "noise", "ward", *roles]]
    card = fit_scorecard(seen, *labels, **with_columns(shared, X), **shape, **QUICK)
    bare = report(reloaded(card, tmp_path), *new, resamples=20)
    told = report(card, *new, resamples=20, **with_columns(shared, new[0]))
    assert bare.to_html() == told.to_html()

    # A score that came as numbers remembers nothing, so here every argument must do its own work.
    distances = {"epsilon": None} if shape["objective"] == "regret" else {}
    X, arguments = new[0][seen.columns], with_columns(shared, new[0]) | distances
    plain = report(card.predict_risk(X), X, *new[1:], resamples=20, **arguments)
    assert bare.worst_case_loss == pytest.approx(plain.worst_case_loss, abs=1e-7)
    own = plain.measures.index.drop(
        ["constant_log_loss", "calibration_slope"]
    )  # Risks are clipped.
    pd.testing.assert_frame_equal(bare.measures.loc[own], plain.measures.loc[own])


def test_an_audit_repeats_all_but_gamma():
    assumed = {"normalize": "hajek", "norm": 1, "standardize": False, "rationality": False}
    card = fit_scorecard(*TRAIN.data, gamma=3, covariates=["age"], **assumed, **QUICK)
    found = audit(card, *TRAIN.data, gamma=3).objective
    assert found == pytest.approx(card.certificate.objective, abs=1e-7)
    assert audit(card, *TRAIN.data).gamma == 2
    assert "fitted at Γ = 3" in str(audit(card, *TRAIN.data))


@pytest.mark.parametrize("is_old_file", [False, True])
def test_a_label_that_holds_or_stays_one_label(is_old_file, tmp_path):
    X, y, arm = table(0)
    labels = {"adverse": ["bad", "fair or poor"], "untreated": "waiting"}
    card = reloaded(fit_scorecard(X[["age"]], y, arm, **labels, **QUICK), tmp_path)
    if is_old_file:
        document = json.loads((tmp_path / "card.json").read_bytes())
        del document["model"]["study"]["spec"]["arguments"]["adverse"]
        (tmp_path / "card.json").write_text(json.dumps(document))
        card = load(tmp_path / "card.json")
    events = (y.isin(labels["adverse"]) & (arm == "waiting")).sum()
    assert audit(card, X[["age"]], y, arm).study.events == events


def test_the_rules_and_the_names_of_the_columns_are_saved(tmp_path):
    rules = [Sign("age", 1), Monotone("noise"), Require("age"), Forbid("frail"), SingleTurn()]
    rules += [AtMostOne("noise", "frail"), Implies("noise", "age"), MaxVariables(2)]
    spec = reloaded(fit_scorecard(*TRAIN.data, constraints=iter(rules), **QUICK), tmp_path).spec
    assert (spec.outcome, spec.treatments, spec.unsaved) == ("died", ("housed",), {})
    assert from_calls(spec.arguments["constraints"]) == rules

    sets = Continuous(-np.inf, 2) & CardinalitySparse(np.int64(2))
    spec = reloaded(fit_risk_score(*TRAIN.data, coefficients=sets), tmp_path).spec
    assert spec.arguments["coefficients"] == [
        ["Continuous", None, 2],
        ["CardinalitySparse", 2, None],
    ]


def test_no_value_of_any_row_is_saved(tmp_path):
    rows = {"sample_weight": [1.2345] * 300, "subjects": [f"id{n // 2}" for n in range(300)]}
    card = fit_scorecard(*TRAIN.data, propensity=[0.6789] * 300, **rows, **QUICK)
    assert set(reloaded(card, tmp_path).spec.unsaved) == {"sample_weight", "subjects", "propensity"}
    assert not any(word in str(card.spec) for word in ("1.2345", "id7", "0.6789"))


class Anything(CoefficientSet):
    def constrain(self, block):
        pass


def test_what_cannot_be_saved_is_named_by_the_step_that_needs_it(tmp_path):
    own = {"propensity": LogisticRegression(C=0.1), "constraints": [Anything(), Sign("age", 1)]}
    card = reloaded(fit_scorecard(*TRAIN.data, **own, **QUICK), tmp_path)
    (said,) = set(report(card, *TEST.data, resamples=20).warnings) - set(card.warnings)
    assert said.startswith("For propensity, the card's fit had your own LogisticRegression")
    told = report(card, *TEST.data, resamples=20, propensity=own["propensity"])
    assert told.warnings == card.warnings
    with pytest.warns(RiskScoreWarning, match="For constraints, .* your own Anything"):
        sensitivity(*TRAIN.data, card=card, gammas=[1], refits=0, solver="search")


def test_a_column_that_the_records_lack_is_named():
    weights = pd.Series(1.5, TRAIN.X.index, name="survey weight")
    card = fit_scorecard(*TRAIN.data, sample_weight=weights, **QUICK)
    with pytest.warns(RiskScoreWarning, match="the column 'survey weight', which these records"):
        report(card, *TEST.data, resamples=20)


def test_a_radius_that_other_records_cannot_meet_gives_way():
    epsilon = fit_scorecard(*TRAIN.data, **QUICK).certificate.epsilon
    card, few = fit_scorecard(*TRAIN.data, epsilon=epsilon, **QUICK), people(40, seed=2).data
    with pytest.warns(RiskScoreWarning, match="epsilon=0.* which these records cannot meet"):
        found = audit(card, *few)
    assert found.objective == audit(card, *few, epsilon="auto").objective
    with pytest.raises(ValueError, match="least epsilon that works"):
        audit(card, *few, epsilon=epsilon)


def test_a_clean_report_warns_of_nothing_new():
    card = fit_scorecard(*TRAIN.data, **QUICK)
    with warnings.catch_warnings(action="error"):
        report(card, *TEST.data, resamples=20)
        audit(card, *TEST.data)


def test_sensitivity_repeats_the_fit_of_a_saved_card(tmp_path):
    X, y, treatment = TRAIN.data
    X, quick = X.assign(old=X["age"].round()), {"solver": "search", "refits": 0}
    made = develop(X, y, treatment, current="old", constraints=Forbid("frail"), folds=2, **quick)
    card = reloaded(made.card, tmp_path)
    result = sensitivity(X.assign(leak=y.fillna(0)), y, treatment, card=card, gammas=[2], **quick)
    again = result.models[2]
    assert again.certificate.minimised == "regret"
    assert again.predict_risk(X) == pytest.approx(card.predict_risk(X), abs=1e-6)
    assert again.spec == replace(card.spec, arguments=card.spec.arguments | {"adverse": "1"})


def test_sensitivity_repeats_a_risk_score_and_says_what_an_old_file_lacks():
    score = fit_risk_score(*TRAIN.data, ridge=0.3, coefficients=Continuous(lower=0))
    again = sensitivity(*TRAIN.data, card=score, gammas=[2], refits=0).models[2]
    assert again.coefficients.to_numpy() == pytest.approx(score.coefficients.to_numpy(), abs=5e-3)
    old = load(Path(__file__).parent / "card/samples/risk-score-v1.json")
    with pytest.warns(RiskScoreWarning, match="kept neither its rules nor its size"):
        sensitivity(TRAIN.X, TRAIN.y == 1, TRAIN.treatment, card=old, gammas=[1], refits=0)


def test_counts_give_the_intervals_of_their_people():
    study = people(1500)
    rows = study.X[["frail"]].assign(age=study.X["age"].round(), y=study.y.fillna(0))
    rows = rows.assign(t=study.treatment)
    counts = rows.value_counts().reset_index()
    card = fit_scorecard(TRAIN.X[["age", "frail"]], *TRAIN.data[1:], **QUICK)
    as_rows = report(card, rows, rows["y"], rows["t"], group="frail")
    weights = {"sample_weight": counts["count"], "weight_type": "frequency"}
    as_counts = report(card, counts, counts["y"], counts["t"], group="frail", **weights)
    main = ["auc", "observed", "log_loss", "reached"]
    assert as_counts.measures.loc[main].to_numpy() == pytest.approx(
        as_rows.measures.loc[main].to_numpy(), abs=0.01
    )
    assert as_counts.calibration["rows"].tolist() == as_rows.calibration["rows"].tolist()
    assert as_counts.groups["rows"].tolist() == as_rows.groups["rows"].tolist()
