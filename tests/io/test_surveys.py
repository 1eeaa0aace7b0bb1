"""What survey tools export: questions under the header, and ticked answers in one cell."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from riskscore import RiskScoreWarning, fit_scorecard, read_table, score_file
from tests.io.forms import workbook

pytestmark = pytest.mark.filterwarnings("error::riskscore.RiskScoreWarning")
RECORDS = [["38", "north", "64.5"], ["71", "south", ""], ["55", "north", "120"]]
IDS = ['"{""ImportId"":""QID1""}"'] * 3


def written(path, rows):
    path.write_text("".join(",".join(row) + "\n" for row in [["age", "ward", "lab"], *rows]))
    return path


@pytest.mark.parametrize(
    "labels",
    [[["How old?", "Where?", "Last result"], IDS], [["years", "", "mg/dL"]], [["", "", "mg/dL"]]],
)
def test_rows_of_labels_or_units_are_skipped(tmp_path, labels):
    expected = read_table(written(tmp_path / "a.csv", RECORDS))
    (tmp_path / "a.xlsx").write_bytes(workbook(data=[list(expected), *labels[:1], *RECORDS]))
    for path in (written(tmp_path / "b.csv", labels + RECORDS), tmp_path / "a.xlsx"):
        with pytest.warns(RiskScoreWarning, match="labels or units"):
            pd.testing.assert_frame_equal(read_table(path), expected)


@pytest.mark.parametrize(
    "first", [["refused", "north", "refused"], ["NA", "east", "?"], ["<18", "east", "<5"]]
)
def test_a_first_record_without_numbers_is_kept(tmp_path, first):
    path = written(tmp_path / "a.csv", [first, *RECORDS])
    assert len(read_table(path, columns="ward")) == 4


def test_scoring_skips_them_too(tmp_path):
    age = np.arange(20, 80)
    card = fit_scorecard({"age": age}, (age >= 60) ^ (age % 4 == 0), sparsity=1)
    path = written(tmp_path / "a.csv", [["years", "", "mg/dL"], *RECORDS])
    with pytest.warns(RiskScoreWarning, match="Line 2 .* labels or units"):
        score_file(card, path, tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv")["total"].tolist() == card.total([38, 71, 55]).tolist()


@pytest.mark.parametrize("objective", ["worst_case", "regret"])
@pytest.mark.parametrize(
    ("mark", "names", "most"),
    [(",", "123456", 2), (",", "123456", 4), (" ", "123456", 2), (" ", "abcdef", 3)],
)
def test_ticked_answers_are_a_list(tmp_path, objective, mark, names, most):
    rng = np.random.default_rng(0)
    ticks = [rng.choice(list(names), rng.integers(most) + 1, replace=False) for _ in range(1500)]
    has = np.array([names[3] in own for own in ticks])
    X = pd.DataFrame({"needs": list(map(mark.join, ticks)), "age": rng.integers(18, 80, 1500)})
    X.to_csv(tmp_path / "a.csv", index=False)
    y = rng.random(1500) < expit(2 * has - 2)
    for table in (X, read_table(tmp_path / "a.csv")):
        card = fit_scorecard(table, y, sparsity=1, objective=objective, solver="search")
        assert card.points.index.tolist() == [f"needs has {names[3]}"]
    score_file(card, tmp_path / "a.csv", tmp_path / "out.csv")
    assert (pd.read_csv(tmp_path / "out.csv")["total"] > 0).tolist() == has.tolist()


@pytest.mark.parametrize(
    ("cells", "is_doubted"),
    [
        ("1 2 3 1,2 1,3 2,3", True),
        ("1 2 3 4 1,5 2,5 3,5 4,5 5", False),
        (" ".join(f"{n / 10:g}".replace(".", ",") for n in range(10, 60)), False),
    ],
)
def test_decimal_commas_stay_numbers(tmp_path, cells, is_doubted):
    (path := tmp_path / "a.csv").write_text("x;y\n" + "".join(f"{c};1\n" for c in cells.split()))
    with warnings.catch_warnings(record=True, action="always") as said:
        read = read_table(path)
    assert ["1.2 or a list of two codes" in str(w.message) for w in said] == [True] * is_doubted
    assert read["x"].tolist() == [float(c.replace(",", ".")) for c in cells.split()]
    assert read.equals(read_table(path, decimal="comma"))


def test_phrases_are_not_lists():
    levels = ["good", "very good", "poor", "very poor", "not good", "not poor"]
    card = fit_scorecard({"health": levels * 20}, [0, 1, 1, 0] * 30, sparsity=1)
    assert card.schema[0].kind == "text"
