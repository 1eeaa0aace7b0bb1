"""Fairness at the cut-off: who is referred, who is missed, and calibration, by group."""

import re
from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats
from riskscore.card.base import Model
from riskscore.data.cells.headers import header_key
from riskscore.data.cells.meaning import level_key, spell, stored_numbers
from riskscore.data.cells.periods import date_periods
from riskscore.data.cells.times import read_dates
from riskscore.data.study.records import Study
from riskscore.data.study.roles import role_columns
from riskscore.data.tables import list_values
from riskscore.errors import naming, warn
from riskscore.evaluation.measures.performance import Performance
from riskscore.spec.types import ColumnLike

_MOST_GROUPS = 12
_COLUMNS = (
    *("predicted", "observed", "low", "high", "calibration_error", "auc", "calibration_slope"),
    *("referred", "missed", "missed_low", "missed_high", "auc_low", "auc_high"),
)
_PROTECTED_WORDS = re.compile(
    r"\b(race|racial|ethnic\w*|sex|sexual\w*|gender|religio\w*|nationality|citizen\w*|caste"
    r"|disab\w*|pregnan\w*|male|female|hispan\w*|latin[aox]|indigenous|aboriginal)\b"
)
# Alone, as an indicator's name. Within a longer name they mean other things: white cell count.
_PROTECTED_NAMES = re.compile(r"(is )?(black|white|nonwhite|asian|wom[ae]n)")


def warn_of_protected_columns(model: Model, groups: Collection[str]) -> None:
    """Point out columns on a card that hold race, sex or the like, or are among the `groups`."""

    def is_protected(name: str, levels: Iterable[str]) -> bool:
        words = re.sub(r"[\W\d_]+|(?<=[a-z])(?=[A-Z])", " ", name).lower().strip()
        return bool(
            _PROTECTED_WORDS.search(words)
            or _PROTECTED_NAMES.fullmatch(words)
            or {"male", "female", "hispanic", "asian"} & set(map(level_key, levels))
            or header_key(name) in map(header_key, groups)
        )

    columns = (group.column for group in model.formula.groups)
    if names := [column.name for column in columns if is_protected(column.name, column.levels)]:
        warn(
            f"The card gives points for {list_values(names)}. Check that it is fair and lawful to "
            "rank people by that. To adjust for it but keep it off the card, use a Forbid rule",
            naming("{covariate_only!f}."),
        )


def group_columns(given: ColumnLike | None, frame: pd.DataFrame) -> dict[str, pd.Series]:
    """Return the columns that the argument `group` names or holds, by what to call them."""
    columns = [] if given is None else role_columns(given, frame, "group")
    unnamed = (f"group {number + 1}" if columns[1:] else "group" for number in range(len(columns)))
    return {str(c.name or name): c for c, name in zip(columns, unnamed, strict=True)}


def group_labels(values: pd.Series, most: float = _MOST_GROUPS) -> pd.Categorical:
    """Name each row's group. With over `most` values, some are joined."""
    if (dates := read_dates(values)) is not None:
        values = date_periods(dates)
    numbers = stored_numbers(values)
    if numbers is not None and values.nunique() > most:
        quarters = pd.Series(pd.qcut(numbers, 4, labels=False, duplicates="drop"))
        members = pd.Series(numbers).groupby(quarters)
        names = members.transform(lambda own: f"{own.min():g} to {own.max():g}").astype(object)
    else:
        names = values.astype(object).map(spell, na_action="ignore").reset_index(drop=True)
        keys = names.map(level_key, na_action="ignore")
        names = names.groupby(keys).transform("first").where(keys != "")
        if len(counts := names.value_counts()) > most:
            names = names.mask(names.isin(counts.index[_MOST_GROUPS - 1 :]), "(others)")
    ordered = names.sort_values() if numbers is None else names.iloc[np.argsort(numbers)]
    order = ordered.fillna("(missing)").unique()
    return pd.Categorical(names.fillna("(missing)"), categories=order)


def by_group(
    labels: pd.Categorical, study: Study, scores: Mapping[str, tuple[Performance, Floats]]
) -> pd.DataFrame:
    """Return a row for each group, as `Assessment.groups` describes.

    `scores` has each score's performance and everyone's share of a place, by the prefix of its
    columns.
    """
    rows: dict[str, dict[str, float]] = {}
    for label in labels.categories:
        everyone = np.asarray(labels == label)
        members = everyone[study.untreated]
        row = rows[label] = {"rows": study.records[study.untreated] @ members}
        row |= {"events": study.records @ (study.adverse & everyone)}
        row |= {"records": study.records @ everyone}
        for prefix, (performance, places) in scores.items():
            found = group_measures(performance.within(members)) if members.any() else {}
            found["referred"] = np.average(places[everyone], weights=study.frequency[everyone])
            row |= {prefix + name: found.get(name, np.nan) for name in _COLUMNS}
    return pd.DataFrame.from_dict(rows, orient="index")


def group_measures(performance: Performance) -> dict[str, float]:
    """Return what a row of such a table says of one group's scores."""
    table = performance.measures()
    estimate, low, high = (table[name] for name in ("estimate", "low", "high"))
    return {str(name): value for name, value in estimate.items()} | {
        "low": low["observed"],
        "high": high["observed"],
        "auc_low": low["auc"],
        "auc_high": high["auc"],
        "missed": 1 - estimate["reached"],
        "missed_low": 1 - high["reached"],
        "missed_high": 1 - low["reached"],
    }


def joined_groups(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame | None:
    """Return the one table of groups, or several under the names of their columns."""
    if len(tables) > 1:
        return pd.concat(tables, names=["column", "group"])
    return next(iter(tables.values()), None)
