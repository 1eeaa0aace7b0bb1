import numpy as np
import pandas as pd
import pytest

from riskscore.errors import InputError
from riskscore.experiment import trials
from riskscore.experiment.trials import load_trials

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")


def trial(rows, takes=1.0, offered=0.5):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(rows, 5)).round(1)).add_prefix("x")
    assigned = rng.random(rows) < offered
    treated = (assigned | (offered == 0)) & (rng.random(rows) < takes)
    adverse = rng.logistic(size=rows) < X @ [1.5, 1.2, 0.9, 0.4, 0] - 0.4 * treated
    return X.assign(assigned=assigned * 1, treated=treated * 1, adverse=adverse * 1)


def test_each_table_is_put_to_the_use_that_it_allows(tmp_path):
    tables = {"plain": trial(200), "choice": trial(200, 0.6), "wish": trial(200, 0.6, offered=0)}
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv.gz", index=False)
    found = {t.name: (t.conditions, t.effect) for t in load_trials(tmp_path, [], {"wish": (1, 1)})}
    assert found == {
        "plain": (("neediest", "easiest", "anyone"), (0.5, 1)),
        "choice": (("natural",), (0.5, 1)),
        "wish": (("natural",), (1, 1)),
    }
    with pytest.raises(InputError, match="Did you mean 'plain'"):
        load_trials(tmp_path, [], {"plane": (1, 1)})
    tables["plain"].drop(columns="treated").to_csv(tmp_path / "other.csv")
    with pytest.raises(InputError, match="needs a column 'treated'"):
        load_trials(tmp_path, [], {})


@pytest.mark.parametrize("selection", [1, -1, 0])
def test_a_subsample_is_confounded_as_asked_and_resembles_the_trial(selection):
    table = trial(30_000)
    records, controls = trials._subsampled(table, selection, np.random.default_rng(0))
    assert list(records.columns) == ["x3", "x4", "assigned", "treated", "adverse"]
    assert not controls["assigned"].any()
    assert records.index.intersection(controls.index).empty
    hidden = table["x0"][records.index]
    assert hidden.mean() == pytest.approx(0, abs=0.08)
    assert hidden.groupby(records["treated"]).mean().diff()[1] == pytest.approx(
        0.58 * selection, abs=0.15
    )
