"""Labelled tables for the experiment: from a folder, or fetched from the UCI repository.

The paper does not say how it made each label binary, so these choices are ours.
"""

import gzip
import io
import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import Any

import pandas as pd

from riskscore._utils.atomic import atomic_write
from riskscore._utils.types import Bools
from riskscore.errors import InputError, RiskScoreError, import_extra, nearest_hint

FETCHED = "sets"
"""The folder, among a run's results, that keeps the sets which it fetched."""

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
# Predictors that the repository does not list among the features.
_FURTHER_COLUMNS = {"wine_quality": ("color",)}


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


def load_sets(
    folder: Path | None, names: Sequence[str] = (), cache: Path | None = None
) -> list[LabelledSet]:
    """Return the named sets, or all, from a folder with an ``index.json`` or else from UCI.

    The index gives each set's ``file`` (a CSV whose label is the column ``target``), its
    ``adverse`` rule and its ``categorical`` columns. Fetched sets are kept in `cache`.
    """
    if folder is None:
        return [_fetched(name, cache) for name in chosen_names(names, _UCI)]
    path = folder / "index.json"
    try:
        index = json.loads(path.read_bytes())
        return [_read(folder, name, index[name]) for name in chosen_names(names, index)]
    except InputError:
        raise
    except (OSError, LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"Could not read the sets of {str(path)!r} ({type(error).__name__}: {error}). It must "
            'hold entries such as "wine": {"file": "wine.csv", "adverse": {"le": 5}, '
            '"categorical": []}, and each file needs a column called target.'
        ) from error


def chosen_names(names: Sequence[str], known: Collection[str]) -> list[str]:
    """Return the names asked for, or all that are known."""
    for name in names:
        if name not in known:
            raise InputError(f"There is no set {name!r}.{nearest_hint(name, known)}")
    return list(dict.fromkeys(names or known))


def _read(folder: Path, name: str, entry: Mapping[str, Any]) -> LabelledSet:
    table = pd.read_csv(folder / entry["file"], low_memory=False)
    labels = table.pop("target")
    return LabelledSet.of(name, table, labels, entry["adverse"], entry.get("categorical", ()))


def _fetched(name: str, cache: Path | None) -> LabelledSet:
    _, rule, coded = _UCI[name]
    path = cache and cache / f"{name}.csv.gz"
    content = path.read_bytes() if path and path.exists() else _download(name)
    if path and not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as file:
            file.write(content)
    table = pd.read_csv(io.BytesIO(content), compression="gzip", low_memory=False)
    labels = table.pop("target")
    return LabelledSet.of(name, table, labels, rule, set(coded) & set(table))


def _download(name: str) -> bytes:
    """Return a set as compressed CSV, with its label in the column "target"."""
    repository = import_extra("ucimlrepo", "examples")
    try:
        data = repository.fetch_ucirepo(id=_UCI[name][0]).data
        further = {column: data.original[column] for column in _FURTHER_COLUMNS.get(name, ())}
        # Where a set has several targets, the class comes last.
        table = data.features.assign(**further, target=data.targets.iloc[:, -1])
    except Exception as error:  # A malformed reply raises every type.
        raise RiskScoreError(
            f"Could not fetch {name!r} from the UCI repository ({type(error).__name__}: {error}). "
            "Check the connection, or give a folder that holds the sets."
        ) from error
    return gzip.compress(table.to_csv(index=False).encode())
