"""Which rows went untreated, and which of those had the adverse outcome."""

import operator
import re
from collections.abc import Iterable, Mapping, Sequence, Sized

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Floats
from riskscore.data.cells.codes import likely_codes
from riskscore.data.cells.headers import find_column, header_key
from riskscore.data.cells.meaning import (
    distinct_cells,
    read_numbers,
    spell,
    spread,
    to_number,
    to_number_or_flag,
)
from riskscore.data.study.roles import given_columns
from riskscore.data.tables import list_values, name_rows
from riskscore.errors import Argument, InputError, Parts, naming, warn
from riskscore.spec.types import ColumnLike

_NO_TREATMENT = (0.0, "no", "false", "none")
_NOT_RECORDED = ("na", "n/a", "nan", "null", "?", "unknown", "missing")
_THRESHOLD = re.compile(r"(>=|<=|≥|≤|>|<)(.+)")
_COMPARISONS = {
    ">=": operator.ge,
    "≥": operator.ge,
    "<=": operator.le,
    "≤": operator.le,
    ">": operator.gt,
    "<": operator.lt,
}
# An outcome with more values than this is a measurement, not a set of classes.
_MAX_CLASSES = 10
_NAME_COMPETING = (
    " If a value, such as death, rules the adverse outcome out, name it with {competing}, or the "
    "risks will be too high."
)


def treatment_columns(treatment: ColumnLike, index: pd.Index | None = None) -> list[pd.Series]:
    """Return a treatment's one column or several, in the order of `index` if there is one."""
    return given_columns(treatment, index, "treatment")


def read_treatments(columns: Sequence[pd.Series], untreated: object, rows: int) -> Bools:
    """Return which rows had none of the treatments. `untreated` may be a dict by column."""
    names = [str(column.name) for column in columns]
    own = untreated_by_column(names, untreated)
    chosen, gaps = np.ones(rows, dtype=bool), []
    for name, column in zip(names, columns, strict=True):
        # A gap in one column does no harm where another shows a treatment.
        is_known = (
            distinct_cells(column, "The treatment")[0] >= 0 if len(columns) > 1 else chosen.copy()
        )
        if is_known.any():
            chosen[is_known] &= read_untreated(column[is_known], own[name])
        gaps.append(~is_known)
    for column, is_gap in zip(columns, gaps, strict=True):
        if (is_gap & chosen).any():
            raise InputError(
                f"The treatment {column.name!r} is missing in "
                f"{name_rows(column.index, is_gap & chosen)}, where no other was given. "
                "Fill it in, or remove those rows."
            )
    if not chosen.any():
        raise InputError(f"Nobody is untreated: everyone had one of {list_values(names)}.")
    return chosen


def untreated_by_column(names: Sequence[str], untreated: object) -> dict[str, object]:
    """Return what means no treatment in each column."""
    if not isinstance(untreated, Mapping):
        return dict.fromkeys(names, untreated)
    return dict.fromkeys(names) | {
        find_column(k, names, "untreated"): v for k, v in untreated.items()
    }


def unrecorded(outcome: pd.Series, adverse: object) -> Bools:
    """Mark the outcomes that are empty, or that say in a word that they are not known."""
    places, cells = distinct_cells(outcome, "The outcome")
    words = set(_NOT_RECORDED) - {header_key(str(adverse))}
    return np.array([*(header_key(str(cell)) in words for cell in cells), True])[places]


def read_untreated(treatment: pd.Series, untreated: object) -> Bools:
    """Return which rows had no treatment.

    `untreated` is a value, a list of values, a threshold such as "<1", or None to infer it.
    """
    labels = _Labels(
        treatment,
        "treatment",
        "If a label such as 'None' was read as missing, restore it. Otherwise remove those rows.",
    )
    if untreated is None:
        chosen = labels.rows_with(_NO_TREATMENT)
        if not chosen.any():
            raise InputError(
                f"{labels.what} has the values {labels.listing()}, so either nobody is untreated "
                f"or the value that means no treatment must be named with ",
                naming("{untreated}."),
            )
    else:
        chosen, _ = labels.select(untreated, "untreated")
        if not chosen.any():
            raise InputError(
                naming("Nobody is untreated: {untreated}"),
                f" is {untreated!r}, but the treatment has the "
                f"values {labels.listing()}. Risk without treatment is learnt from untreated rows.",
            )
    if (unclear := labels.rows_with([*_NOT_RECORDED, *labels.likely_codes(1)]) & ~chosen).any():
        warn(
            f"{labels.what} is {labels.listing(unclear)} in {name_rows(treatment.index, unclear)}, "
            "which counts as treated. Remove those rows if their treatment is not known."
        )
    return chosen


def read_competing(outcome: pd.Series, competing: object) -> Bools:
    """Mark the outcomes that `competing` names: a value, a list of values or a threshold."""
    chosen = np.zeros(len(outcome), dtype=bool)
    if competing is None or (isinstance(competing, Sized) and not len(competing)):
        return chosen
    if (is_known := distinct_cells(outcome, "The outcome")[0] >= 0).any():
        labels = _Labels(outcome[is_known], "outcome", "")
        chosen[is_known], _ = labels.select(competing, "competing")
        if not chosen.any():
            warn(
                naming("{competing} matches no row. ", competing=competing),
                f"{labels.what} has the values {labels.listing()}.",
            )
    return chosen


def read_adverse(
    outcome: pd.Series, adverse: object, is_competing: Bools | None = None, is_timed: bool = False
) -> tuple[Bools, str]:
    """Return which of the untreated rows' outcomes are adverse, and the adverse value as text.

    `adverse` is a value, a list of values, a threshold such as ">=10", or None to infer it.
    `is_competing` is None unless the user has said which outcomes compete, if any do.
    """
    way_on = naming(
        "Fill it in, or use {missing_outcome:weight}, to weight up similar people in their place."
    )
    labels = _Labels(outcome, "outcome", way_on)
    classes = len(labels.spellings)
    if classes == 1:
        raise InputError(
            f"{labels.what} has only one class among the untreated rows: {labels.listing()}. "
            "Both adverse and other outcomes are needed."
        )
    if adverse is None and is_competing is not None and 0 < is_competing.mean() < 1:
        rest = _Labels(outcome[~is_competing], "outcome", way_on)
        adverse = [rest.spellings[1.0]] if rest.are_flags and 1.0 in rest.spellings else None
    if adverse is None:
        if not labels.are_flags:
            raise InputError(
                f"{labels.what} has the values {labels.listing()}. ",
                naming(
                    "Name the adverse one with {adverse}, which also takes a list or a threshold "
                    "such as '>=10'."
                ),
                naming(_NAME_COMPETING * (is_timed and classes > 2 and is_competing is None)),
            )
        return labels.rows_with([1.0]), labels.spellings[1.0]

    chosen, label = labels.select(adverse, "adverse")
    if chosen.all() or not chosen.any():
        raise InputError(
            naming("{adverse}"),
            f" is {adverse!r}, which matches {'every' if chosen.any() else 'no'} "
            f"untreated row. The outcome has the values {labels.listing()}.",
        )
    if classes > _MAX_CLASSES and (codes := labels.likely_codes(5)):
        warn(
            f"{labels.what} has {labels.listing(labels.rows_with(codes))}, which counts as a ",
            naming("value. If that means unknown, declare it with {missing}."),
        )
    if is_competing is not None and (chosen & is_competing).any():
        both = labels.listing(chosen & is_competing)
        raise InputError(naming("{adverse} and {competing} both name "), f"{both}. Choose one.")
    others = labels.count(~chosen if is_competing is None else ~chosen & ~is_competing)
    if is_timed and others > 1 and is_competing is None:
        warn(
            f"{labels.what} has {classes} values. {label!r} counts as adverse, and all of "
            f"{labels.listing(~chosen)} as the end of follow-up for someone who is still at risk.",
            naming(_NAME_COMPETING),
        )
    elif (
        others > 1
        and classes <= _MAX_CLASSES
        and labels.key(adverse) in labels.spellings
        and not is_timed
    ):
        warn(
            f"{labels.what} has {classes} values. {label!r} counts as adverse, and all of "
            f"{labels.listing(~chosen)} as not. ",
            naming("To confirm that, give {adverse}.", adverse=[adverse]),
        )
    return chosen, label


def read_like(others: pd.Series, outcome: pd.Series, is_adverse: Bools, adverse: object) -> Floats:
    """Read further outcomes as `outcome` was read: 1 if adverse, 0 if not, and NaN if unclear."""
    labels = _Labels(outcome, "outcome", "")
    places, cells = distinct_cells(others, labels.what)
    known = labels.meanings(is_adverse)
    is_threshold = isinstance(adverse, str) and labels.key(adverse) not in labels.spellings
    threshold = _threshold_in(str(adverse)) if is_threshold else None
    listed = adverse if isinstance(adverse, Iterable) and not isinstance(adverse, str) else []
    known |= dict.fromkeys(map(labels.key, listed), True)

    def meaning(key: float | str) -> bool | None:
        if threshold and isinstance(key, float):
            return bool(_COMPARISONS[threshold[0]](key, threshold[1]))
        return known.get(key)

    return spread([meaning(labels.key(cell)) for cell in cells], places)


def _threshold_in(text: str) -> tuple[str, float] | None:
    match = _THRESHOLD.fullmatch(text.strip())
    return None if match is None or (bound := to_number(match[2])) is None else (match[1], bound)


class _Labels:
    """A column of labels that compare as numbers where they can, and else as forgiving text."""

    def __init__(self, values: pd.Series, role: str, if_missing: str | Parts) -> None:
        self.what = f"The {role}" if values.name is None else f"The {role} {values.name!r}"
        self._values = values
        self._codes, cells = distinct_cells(values, self.what)
        if (missing := self._codes < 0).any():
            raise InputError(
                f"{self.what} is missing in {name_rows(values.index, missing)}. ", if_missing
            )
        if np.inf in cells or -np.inf in cells:
            read_numbers(values, self.what)
        self.are_flags = all(to_number_or_flag(cell) in (0, 1) for cell in cells)
        self._keys = [self.key(cell) for cell in cells]
        # In sorted order, so that the spelling that stands for a label is not an accident.
        pairs = sorted(zip(self._keys, map(spell, cells), strict=True), key=lambda pair: pair[1])
        self.spellings = dict(pairs)

    def key(self, cell: object) -> float | str:
        number = to_number_or_flag(cell) if self.are_flags else to_number(cell)
        return header_key(str(cell)) if number is None or np.isnan(number) else number

    def likely_codes(self, fewest: int) -> list[float]:
        numbers = [key if isinstance(key, float) else np.nan for key in self._keys]
        if np.isnan(numbers).all():
            return []
        return likely_codes(np.array(numbers)[self._codes], fewest)

    def rows_with(self, keys: Iterable[float | str]) -> Bools:
        sought = set(keys)
        return np.array([key in sought for key in self._keys])[self._codes]

    def meanings(self, chosen: Bools) -> dict[float | str, bool]:
        """Return, for each label, whether its rows are among those `chosen`."""
        return dict(zip(self._keys, (np.bincount(self._codes, chosen) > 0).tolist(), strict=True))

    def count(self, rows: Bools) -> int:
        return len({self._keys[code] for code in np.unique(self._codes[rows])})

    def listing(self, rows: Bools | None = None) -> str:
        codes = self._codes if rows is None else self._codes[rows]
        keys = {self._keys[code] for code in np.unique(codes)}
        ordered = sorted(keys, key=lambda key: (isinstance(key, str), key))
        return list_values(self._shown(key) for key in ordered)

    def select(self, named: object, argument: str) -> tuple[Bools, str]:
        """Return the rows that a value, a list or a threshold names, and the name as text."""
        wanted: Sequence[object] = [named]
        if isinstance(named, str) and self.key(named) not in self.spellings:
            if threshold := self._threshold(named):
                return threshold
            wanted = named.split(",")
        elif isinstance(named, Iterable) and pd.api.types.is_list_like(named):
            wanted = list(named)
        keys = {self.key(value): value for value in wanted}
        found = [key for key in keys if key in self.spellings]
        if found and (absent := [keys[key] for key in keys if key not in self.spellings]):
            warn(
                [Argument(argument)],
                f" names {list_values(absent)}, which no row has. "
                f"{self.what} has the values {self.listing()}.",
            )
        return self.rows_with(found), " or ".join(sorted(self.spellings[key] for key in found))

    def _threshold(self, text: str) -> tuple[Bools, str] | None:
        if (threshold := _threshold_in(text)) is None:
            return None
        sign, bound = threshold
        numbers = read_numbers(self._values, f"{self.what}, compared with {text!r},")
        return _COMPARISONS[sign](numbers, bound), f"{sign} {spell(bound)}"

    def _shown(self, key: float | str) -> object:
        text = self.spellings[key]
        if isinstance(key, str) or to_number(text) is None:
            return text
        return int(key) if key.is_integer() else key
