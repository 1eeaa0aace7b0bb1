"""What became of the treated, and the effect that is assumed for the help that each had."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Floats, Ints
from riskscore.data.cells.headers import header_key
from riskscore.data.cells.meaning import distinct_cells, spell, to_number_or_flag
from riskscore.data.study.labels import read_untreated, untreated_by_column
from riskscore.data.tables import list_values, name_rows
from riskscore.errors import InputError, collected_warnings, naming, warn

Effect = tuple[float, float]
"""The least and greatest odds ratio of help."""


@dataclass(frozen=True, eq=False)
class Treated:
    """Arrays over all of a study's rows.

    Attributes
    ----------
    group
        0 for the untreated. The treated are numbered from 1, by their entry in `effects`.
    effects
        Each distinct effect that was stated. With none, all the treated are in group 1.
    outcome
        For the treated: 1 if adverse, 0 if not, and NaN where it is not known.
    """

    group: Ints
    effects: tuple[Effect, ...]
    outcome: Floats

    def take(self, rows: Ints) -> "Treated":
        """Return some rows."""
        return replace(self, group=self.group[rows], outcome=self.outcome[rows])


def check_treated(outcomes: Floats, index: pd.Index, missing_outcome: str) -> None:
    """Refuse outcomes of the treated from which no effect can be taken off."""
    needs = naming("{treatment_effect} needs the outcomes of the treated, but ")
    is_unknown = np.isnan(outcomes)
    if not len(outcomes):
        raise InputError(needs, naming("nobody was treated. Give {treatment}, or leave it out."))
    if len(np.unique(outcomes[~is_unknown])) < 2:
        cause = "none is recorded" if is_unknown.all() else "all are alike, as if filled in"
        raise InputError(
            needs, f"{cause}. Add them, or leave it out and ", naming("state {rationality}.")
        )
    if is_unknown.any() and missing_outcome != "weight":
        raise InputError(
            needs,
            f"in {name_rows(index, is_unknown)} it is missing, ",
            "or a value that no untreated row has. ",
            naming("Fill it in, or use {missing_outcome:weight}."),
        )


def effect_groups(
    columns: Sequence[pd.Series], untreated: object, is_untreated: Bools, given: Any
) -> tuple[Ints, tuple[Effect, ...]]:
    """Group the treated by their effect. The effects of treatments had together multiply."""
    group = (~is_untreated).astype(np.int64)
    if given is None:
        return group, ()
    if not isinstance(given, Mapping):
        return group, (_ends(given),)
    stated = {_key(arm): _ends(effect) for arm, effect in given.items()}
    arms, ends = _arms(columns, untreated, is_untreated), np.ones((len(group), 2))
    if lacking := [arm for arm in arms if _key(arm) not in stated]:
        what = "column" if len(columns) > 1 else "arm"
        raise InputError(
            naming("{treatment_effect} has no effect for "),
            f"{list_values(lacking)}. Give one for each {what} of the treatment: ",
            f"{list_values(arms)}.",
        )
    if idle := [arm for arm in given if _key(arm) not in map(_key, arms)]:
        warn(naming("{treatment_effect} names "), f"{list_values(idle)}, which no treated row has.")
    for arm, rows in arms.items():
        ends[rows] *= stated[_key(arm)]
    effects, place = np.unique(ends[~is_untreated], axis=0, return_inverse=True)
    group[~is_untreated] += place.ravel()
    return group, tuple((low, high) for low, high in effects.tolist())


def _arms(columns: Sequence[pd.Series], untreated: object, is_untreated: Bools) -> dict[str, Bools]:
    """Mark who had each arm: a label of the one column, or else one of several columns."""
    if len(columns) == 1:
        places, cells = distinct_cells(columns[0].mask(is_untreated), "The treatment")
        spellings = {_key(cell): spell(cell) for cell in cells}
        keys = np.array([*map(_key, cells), ""])[places]
        return {spelling: keys == key for key, spelling in sorted(spellings.items())}
    own, arms = untreated_by_column([str(column.name) for column in columns], untreated), {}
    for name, column in zip(own, columns, strict=True):
        had = distinct_cells(column, "The treatment")[0] >= 0
        if had.any():
            with collected_warnings(silently=True):  # They were given when it was first read.
                had[had.copy()] = ~read_untreated(column[had], own[name])
        arms[name] = had
    return {name: had for name, had in arms.items() if had.any()}


def _key(label: object) -> str:
    number = to_number_or_flag(label)
    return header_key(spell(label if number is None else number))


def _ends(effect: Any) -> Effect:
    low, high = effect
    return low, math.inf if high is None else high
