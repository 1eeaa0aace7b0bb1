import pytest

from riskscore.datasets import load_nhefs


def test_nhefs_has_the_published_counts_and_only_baseline_columns():
    pytest.importorskip("causaldata")
    people = load_nhefs()
    assert len(people) == 1629
    assert list(people.columns[-2:]) == ["qsmk", "death"]
    assert (people["qsmk"].sum(), people["death"].sum()) == (428, 318)
    assert people["sex"].value_counts().to_dict() == {"female": 830, "male": 799}
    assert people.loc[0, ["age", "bmi", "exercise"]].tolist() == [42, 26.1, "little or none"]
    assert not {"seqn", "yrdth", "sbp", "wt82"} & set(people.columns)
