"""Labelled tables for the experiment: from a folder, or fetched from the UCI repository.

The paper does not say how it made each label binary, so these choices are ours.
"""

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import Any

import pandas as pd

from riskscore._utils.types import Bools
from riskscore.errors import InputError, RiskScoreError, import_extra, nearest_hint

Rule = Mapping[str, Any]
"""Which labels are adverse: ``{"in": [...]}``, ``{"ge": number}`` or ``{"le": number}``."""

_TESTS: dict[str, Callable[..., pd.Series]] = {
    "in": pd.Series.isin,
    "ge": pd.Series.ge,
    "le": pd.Series.le,
}
# Each set's number in the repository, its adverse labels, and its columns of coded levels.
_UCI: dict[str, tuple[int, Rule, tuple[str, ...]]] = {
    "abalone": (1, {"ge": 10}, ()),
    "adult": (2, {"in": ["<=50K", "<=50K."]}, ()),
    "connect4": (26, {"in": ["loss", "draw"]}, ()),
    "covertype": (31, {"in": [2]}, ()),
    "credit_default": (350, {"in": [1]}, ("X2", "X3", "X4")),
    "eeg_eye_state": (264, {"in": [1]}, ()),
    "grid_stability": (471, {"in": ["unstable"]}, ()),
    "nhanes_age": (887, {"in": ["Senior"]}, ("RIAGENDR", "PAQ605", "DIQ010")),
    "coupon": (603, {"in": [0]}, ()),
    "letter": (59, {"in": list("ABCDEFGHIJKLM")}, ()),
    "magic": (159, {"in": ["h"]}, ()),
    "news_popularity": (332, {"le": 1399}, ()),
    "pendigits": (81, {"ge": 5}, ()),
    "spambase": (94, {"in": [1]}, ()),
    "wine_quality": (186, {"le": 5}, ()),
}


@dataclass(frozen=True, eq=False)
class LabelledSet:
    """A table in which everybody's outcome without treatment is known."""

    name: str
    X: pd.DataFrame
    adverse: Bools

    @classmethod
    def of(
        cls, name: str, X: pd.DataFrame, labels: pd.Series, rule: Rule, coded: Collection[str]
    ) -> "LabelledSet":
        """Apply the `rule` to the labels, and make levels of text and of the `coded` columns."""
        ((test, value),) = rule.items()
        adverse = _TESTS[test](labels, value).to_numpy(bool)
        if adverse.all() or not adverse.any():
            raise InputError(f"The rule {rule} gives every row of {name!r} the same outcome.")
        # The prefix keeps a level such as 21 from being read as a number.
        levels = {
            column: X[column].map("level {}".format, na_action="ignore")
            for column in {*coded, *X.select_dtypes(exclude=["number", "bool"])}
        }
        return cls(name, X.assign(**levels).reset_index(drop=True), adverse)

    @cached_property
    def digest(self) -> str:
        """A fingerprint of the rows and their labels."""
        rows = self.X.to_csv(index=False, lineterminator="\n").encode()
        return sha256(rows + self.adverse.tobytes()).hexdigest()[:16]


def load_sets(folder: Path | None, names: Sequence[str] = ()) -> list[LabelledSet]:
    """Return the named sets, or all, from a folder with an ``index.json`` or else from UCI.

    The index gives each set's ``file`` (a CSV whose label is the column ``target``), its
    ``adverse`` rule and its ``categorical`` columns.
    """
    if folder is None:
        return [_fetch(name) for name in _chosen(names, _UCI)]
    path = folder / "index.json"
    try:
        index = json.loads(path.read_bytes())
        return [_read(folder, name, index[name]) for name in _chosen(names, index)]
    except InputError:
        raise
    except (OSError, LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"Could not read the sets of {str(path)!r} ({type(error).__name__}: {error}). It must "
            'hold entries such as "wine": {"file": "wine.csv", "adverse": {"le": 5}, '
            '"categorical": []}, and each file needs a column called target.'
        ) from error


def _chosen(names: Sequence[str], known: Collection[str]) -> list[str]:
    for name in names:
        if name not in known:
            raise InputError(f"There is no set {name!r}.{nearest_hint(name, known)}")
    return list(dict.fromkeys(names or known))


def _read(folder: Path, name: str, entry: Mapping[str, Any]) -> LabelledSet:
    table = pd.read_csv(folder / entry["file"], low_memory=False)
    labels = table.pop("target")
    return LabelledSet.of(name, table, labels, entry["adverse"], entry.get("categorical", ()))


def _fetch(name: str) -> LabelledSet:
    number, rule, coded = _UCI[name]
    repository = import_extra("ucimlrepo", "examples")
    try:
        data = repository.fetch_ucirepo(id=number).data
    except (OSError, repository.fetch.DatasetNotFoundError) as error:
        raise RiskScoreError(
            f"Could not fetch {name!r} from the UCI repository ({error}). Check the connection, "
            "or give a folder that holds the sets."
        ) from error
    # Where a set has several targets, the class comes last.
    labels = data.targets.iloc[:, -1]
    return LabelledSet.of(name, data.features, labels, rule, set(coded) & set(data.features))
