"""Signs that times and outcomes do not mean what they were taken to mean."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Floats, Ints
from riskscore.data.cells.meaning import stored_numbers
from riskscore.data.columns.screening import names_people
from riskscore.data.study.follow_up import FollowUp
from riskscore.errors import naming, warn

_CENSORING_NAME = re.compile(r"(?i)cnsr|cens(or|_|\b)")
_CENSORED_NAME = re.compile(r"(?i)(is_?)?(cnsr|censored)")
_END_SHARE, _FEWEST_AT_END = 0.05, 20
_NEARLY_ALL, _MANY = 0.95, 0.2
_SURPRISE = 14.0  # A chance of about one in a million.


def warn_of_reversed_flag(name: str, adverse: Bools, stop: Floats | None, is_stated: bool) -> None:
    """Warn where the value that was taken as adverse seems to mark the censored.

    Those followed longest are usually censored, since the study ends. A name alone is not enough:
    in many tables a column called "censor" is 1 for an event.
    """
    is_named = _CENSORED_NAME.fullmatch(name) and not is_stated and stop is None
    cause = "Its name says that it marks the censored" if is_named else ""
    if stop is not None and len(stop) >= 2 * _FEWEST_AT_END:
        count = max(round(_END_SHARE * len(stop)), _FEWEST_AT_END)
        low, high, longest = np.sort(stop)[[count - 1, -count, -1]]
        early, late = adverse[stop <= low].mean(), adverse[stop >= high].mean()
        # Where people are followed until all have the outcome, the longest times trail off.
        ends_abruptly = longest - high <= 3 * _END_SHARE * (longest - low)
        is_shown = late >= 0.85 and ends_abruptly and early <= late - 0.3
        if is_shown or (_CENSORING_NAME.search(name) and late > max(early, 0.5)):
            cause = (
                f"{late:.0%} of those followed longest have it, against {early:.0%} of those "
                "followed least, as if the study had ended for them"
            )
    if cause:
        warn(
            f"The outcome {name!r} may be reversed, so that its adverse value marks the end of "
            f"follow-up and not an event. {cause}. ",
            naming("If so, name the value for an event with {adverse}."),
        )


def warn_of_intervals(
    frame: pd.DataFrame, follow_up: FollowUp, has_ended: Bools, subjects: Ints | None
) -> None:
    """Warn where rows look like the parts of a person's follow-up, and no entry was given."""
    stop, rows = follow_up.stop, ~np.isnan(follow_up.stop)
    starts = (
        str(name)
        for name, values in frame.items()
        if values.dtype.kind in "iuf"
        and _goes_on_from(
            values.to_numpy(float, na_value=np.nan)[rows], stop[rows], has_ended[rows]
        )
    )
    if (name := next(starts, None)) is not None:
        cause, way = f"{name!r} starts where other rows end", naming("{entry}", entry=name)
    elif any(
        _ends_last(own[rows], stop[rows], has_ended[rows]) for own in _people(frame, subjects)
    ):
        cause = "a person has several, and only the last has an outcome"
        way = naming("each row's start as {entry}")
    else:
        return
    warn(
        f"The rows look like intervals of follow-up: {cause}. Each is taken for a whole follow-up, "
        "which makes the risks too low. Give ",
        way,
        naming(", and name the people with {subjects}."),
    )


def person_column(frame: pd.DataFrame, follow_up: FollowUp, has_ended: Bools) -> str | None:
    """Find the column within whose values each row starts where another ends."""
    start, stop = follow_up.start, follow_up.stop
    if np.isin(start, stop[~has_ended]).mean() < _MANY:
        return None
    found = []
    for name, values in frame.items():
        if values.notna().all() and pd.api.types.is_scalar(values.iloc[0]):
            people = pd.factorize(values)[0]
            order = np.lexsort((stop, start, people))
            gaps = (start[order][1:] - stop[order][:-1])[np.diff(people[order]) == 0]
            is_many = len(gaps) >= _MANY * len(order)
            if is_many and gaps.min() >= -1e-9 and (gaps <= 1e-9).mean() >= 0.5:
                found.append((not names_people(str(name)), people.max(), str(name)))
    if not found:
        return None
    name = min(found)[2]
    warn(
        f"Rows with the same {name!r} follow on from each other, so they were joined as one ",
        naming("person's. To confirm that, give {subjects}.", subjects=name),
    )
    return name


def _goes_on_from(start: Floats, stop: Floats, has_ended: Bools) -> bool:
    """Tell whether many rows start just where as many others ended without an outcome."""
    if not len(start) or not (start <= stop).all() or (start < stop).mean() < _NEARLY_ALL:
        return False
    late = pd.Series(start[start > start.min()]).value_counts()
    ends = pd.Series(stop[~has_ended]).value_counts().reindex(late.index, fill_value=0)
    is_many = late.sum() >= max(_MANY * len(start), _FEWEST_AT_END)
    return bool(is_many and np.minimum(late, ends).sum() >= _NEARLY_ALL * late.sum())


def _people(frame: pd.DataFrame, subjects: Ints | None) -> Iterator[Ints]:
    """Yield the ways in which rows may belong to the same person."""
    if subjects is not None:
        yield subjects
        return
    yield from (pd.factorize(own)[0] + 1 for name, own in frame.items() if names_people(str(name)))
    numbers = [own for _, values in frame.items() if (own := stored_numbers(values)) is not None]
    if numbers:
        yield pd.factorize(
            pd.util.hash_pandas_object(pd.DataFrame(np.column_stack(numbers)), index=False)
        )[0]


def _ends_last(people: Ints, stop: Floats, has_ended: Bools) -> bool:
    """Tell whether outcomes come in a person's last row far more often than by chance."""
    size = np.bincount(people)[people]
    is_last = stop == pd.Series(stop).groupby(people).transform("max").to_numpy()
    chance, rows = np.bincount(people, is_last)[people] / size, has_ended & (size > 1)
    if (size > 1).mean() < _MANY or not rows.any() or is_last[rows].mean() < _NEARLY_ALL:
        return False
    return bool(-np.log(chance[rows & is_last]).sum() > _SURPRISE + 0.3 * rows.sum())
