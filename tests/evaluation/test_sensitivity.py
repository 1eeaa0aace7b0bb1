import io
import pickle
import signal
from dataclasses import replace

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

from riskscore import RiskScoreWarning, audit, fit_risk_score, sensitivity, validate
from riskscore.coefficients import Continuous, Forbid
from riskscore.errors import InputError
from riskscore.evaluation import sensitivity_analysis, yardstick
from riskscore.evaluation.measures.metrics import share_places
from riskscore.fitting import cards as card_fitting
from tests.evaluation.people import people

PEOPLE = people(200, messy=True)
CARDS = {"gammas": [1, 2, 30], "sparsity": 3, "solver": "search", "propensity": "logistic"}
SCORES = {"coefficients": Continuous(), "propensity": "logistic"}


@pytest.fixture(scope="module")
def cards():
    return sensitivity(*PEOPLE.data, **CARDS)


def test_scores_match_separate_fits():
    result = sensitivity(*PEOPLE.data, gammas=np.array([4, 2, 4]), **SCORES)
    fits = {gamma: fit_risk_score(*PEOPLE.data, gamma=gamma, **SCORES) for gamma in (1, 2, 4)}

    def top(model):
        return set(np.argsort(-model.predict_risk(PEOPLE.X))[:40])

    assert list(result.models) == list(result.table.index) == [2, 4]
    for gamma, row in result.table.iterrows():
        assert row["worst_case_loss"] == pytest.approx(fits[gamma].certificate.objective, abs=2e-5)
        assert row["moved"] == len(top(fits[1]) - top(result.models[gamma]))


def test_the_tables_describe_the_cards(cards):
    assert cards.table["worst_case_loss"].is_monotonic_increasing
    for gamma, card in cards.models.items():
        row, points = cards.table.loc[gamma], cards.points[gamma]
        judged = audit(card, *PEOPLE.data, gamma=gamma, propensity="logistic")
        assert row["worst_case_loss"] == pytest.approx(judged.objective, abs=1e-7)
        assert row["nominal_loss"] == pytest.approx(judged.nominal)
        assert row["mean_risk"] == pytest.approx(card.predict_risk(PEOPLE.X).mean())
        assert points[points != 0].to_dict() == card.points.to_dict()


def test_a_line_leaves_at_the_gamma_after_its_last(cards):
    after = {1: 2, 2: 30, 30: np.nan}
    last = {line.text: gamma for gamma, card in cards.models.items() for line in card.lines}
    column = {line.text: line.column for card in cards.models.values() for line in card.lines}
    assert cards.departures["line"].notna().any()
    for text, row in cards.departures.iterrows():
        of_column = max(last[other] for other in last if column[other] == column[text])
        np.testing.assert_equal(row.tolist(), [after[last[text]], after[of_column]])


def test_ties_share_the_last_places():
    shares, tied = share_places(np.array([1, 9, 5, 5, 5.0]), np.array([4, 1, 1, 1, 2.0]), 1 / 3)
    assert (shares.tolist(), tied) == ([0, 1, 0.5, 0.5, 0.5], 4)
    shares, tied = share_places(np.array([2, 2, 1, 1.0]), np.ones(4), 0.5)
    assert (shares.tolist(), tied) == ([1, 1, 0, 0], 0)


def assert_same(result, expected):
    for name in ("table", "points", "yardstick"):
        pd.testing.assert_frame_equal(
            getattr(result, name), getattr(expected, name), check_exact=True
        )


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_every_backend_gives_the_same(cards, backend):
    with joblib.parallel_config(backend):
        assert_same(sensitivity(*PEOPLE.data, n_jobs=2, **CARDS), cards)


def test_runs_on_a_dask_cluster(cards):
    distributed = pytest.importorskip("distributed")
    quick = {"solver": "search", "sparsity": 2, "folds": 2, "refits": 0, "resamples": 20}
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        distributed.LocalCluster(
            # Tasks still go through sockets, but there is no process to wait for at the close.
            processes=False,
            protocol="tcp://",
            n_workers=1,
            threads_per_worker=2,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            **local,
        ) as cluster,
        distributed.Client(cluster) as client,
        distributed.get_task_stream(client) as stream,
        joblib.parallel_config("dask"),
    ):
        result = sensitivity(*PEOPLE.data, **CARDS)
        before = sum("run_one" in str(task["key"]) for task in client.get_task_stream())
        validated = validate(*PEOPLE.data, **quick)
    assert 0 < before < sum("run_one" in str(task["key"]) for task in stream.data)
    assert validated.measures.equals(validate(*PEOPLE.data, **quick).measures)
    assert_same(result, cards)


def test_a_workers_warnings_come_back(capfd):
    X, y, treated = people(300).data
    with pytest.warns(RiskScoreWarning, match="no better than chance"):
        sensitivity(X, y, treated, gammas=[500, 600], epsilon=None, refits=0, n_jobs=2)
    assert capfd.readouterr().err == ""


def test_a_result_holds_no_rows_and_no_solver():
    small, large = (
        pickle.dumps(sensitivity(*people(rows).data, gammas=[2], epsilon=None, **SCORES))
        for rows in (100, 3000)
    )
    assert len(large) < len(small) + 200
    assert b"solvers" not in large


def test_an_interrupt_keeps_the_finished_fits(monkeypatch):
    fit = sensitivity_analysis.fit_at

    def interrupted(encoded, gamma, *rest):
        if gamma == 4:
            raise KeyboardInterrupt
        return fit(encoded, gamma, *rest)

    monkeypatch.setattr(sensitivity_analysis, "fit_at", interrupted)
    with pytest.warns(RiskScoreWarning, match="2 of the 3"):
        assert list(sensitivity(*PEOPLE.data, gammas=[1, 2, 4], **SCORES).models) == [1, 2]


@pytest.mark.parametrize(("at", "kept"), [(1, [1]), (2, [1, 2])])
def test_ctrl_c_keeps_the_best_card_of_the_fit_under_way(monkeypatch, at, kept):
    solve = card_fitting.solve

    def pressing(encoded, gamma, *rest, **options):
        if gamma == at:
            signal.raise_signal(signal.SIGINT)
        return solve(encoded, gamma, *rest, **options)

    monkeypatch.setattr(card_fitting, "solve", pressing)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.warns(RiskScoreWarning, match=f"{len(kept)} of the 3"):
            result = sensitivity(*PEOPLE.data, **CARDS)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert list(result.models) == kept
    assert result.table["status"][at] == "interrupted"


def test_a_missed_card_is_recovered_from_the_next_gamma(monkeypatch, cards):
    fit, spoilt = sensitivity_analysis.fit_at, []

    def poor_at_first(encoded, gamma, *rest):
        found = fit(encoded, gamma, *rest)
        if gamma != 2 or spoilt:
            return found
        spoilt.append(replace(found.model.certificate, objective=9.0, status="feasible"))
        return found._replace(model=replace(found.model, certificate=spoilt[0]))

    monkeypatch.setattr(sensitivity_analysis, "fit_at", poor_at_first)
    assert sensitivity(*PEOPLE.data, **CARDS).table["worst_case_loss"].is_monotonic_increasing


def test_prints_and_plots_even_empty_cards(cards):
    empty = sensitivity(*PEOPLE.data, **CARDS, constraints=Forbid(*PEOPLE.X))
    assert "No model has any line" in str(empty)
    assert empty.table["tied"].tolist() == [200] * 3
    assert all(line in str(cards) for line in cards.points.index)
    for result in (cards, empty):
        figure = result.plot()
        figure.savefig(io.BytesIO(), format="png")
        drawn = figure.axes[2].lines[0].get_ydata()
        assert list(drawn) == result.table["worst_case_loss"].tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"gammas": []}, "list of numbers"),
        ({"gammas": 2}, "list of numbers"),
        ({"gammas": [0.5]}, "at least 1"),
        ({"gamma": 2}, "in place of gamma"),
        ({"capacity": 20}, "between 0 and 1"),
        ({"ridge": 0, "sparsity": 2}, "one kind"),
    ],
)
def test_refuses_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        sensitivity(*PEOPLE.data, **arguments)


def test_needs_somebody_treated():
    with pytest.raises(InputError, match="Nobody was treated"):
        sensitivity(PEOPLE.X, PEOPLE.y.fillna(0), None)


def test_the_yardstick_recovers_a_known_odds_ratio():
    # 20% of one half go untreated and 60% of the other, whatever the second column says.
    X = pd.DataFrame({"strong": np.repeat([0, 1], 5000), "idle": np.arange(10_000) // 5 % 2})
    untreated = np.arange(10_000) % 5 < np.where(X["strong"], 3, 1)
    table = yardstick(X, np.arange(10_000) % 2, ~untreated)

    assert list(table.index) == ["strong", "idle"]
    assert table.loc["strong", "gamma"] == pytest.approx(np.exp(logit(0.4) - logit(0.2)), rel=2e-3)
    assert table.loc["idle", "gamma"] == pytest.approx(1, abs=1e-3)
