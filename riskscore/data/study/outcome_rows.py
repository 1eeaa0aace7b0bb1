"""Who was treated and what became of them, row by row, and then person by person."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Ints
from riskscore.data.study.follow_up import FollowUp, read_follow_up
from riskscore.data.study.labels import (
    read_adverse,
    read_competing,
    read_like,
    read_treatments,
    unrecorded,
)
from riskscore.data.study.treated import Treated, check_treated, effect_groups
from riskscore.data.tables import name_rows
from riskscore.errors import InputError, naming, warn
from riskscore.spec.fit_spec import FitSpec


@dataclass(frozen=True, eq=False)
class OutcomeRows:
    """Arrays over rows, as `Study` describes them.

    `is_unseen` marks the untreated whose outcome is missing. They count as not adverse.
    """

    untreated: Bools
    adverse: Bools
    adverse_label: str
    is_unseen: Bools
    treated: Treated
    follow_up: FollowUp | None

    @classmethod
    def read(
        cls,
        outcome: pd.Series,
        arms: Sequence[pd.Series],
        times: Sequence[pd.Series],
        entry: Sequence[pd.Series],
        spec: FitSpec,
    ) -> "OutcomeRows":
        """Read the columns. Unless an effect needs them, nothing of the treated is refused."""
        design, effect = spec.design, spec.confounding.treatment_effect
        untreated = read_treatments(arms, design.untreated, len(outcome))
        may_lack = design.missing_outcome == "weight"
        is_unseen = untreated & (may_lack and unrecorded(outcome, design.adverse))
        is_seen, adverse = untreated & ~is_unseen, np.zeros_like(untreated)
        is_competing = read_competing(outcome, design.competing)
        stated = None if design.competing is None else is_competing[is_seen]
        adverse[is_seen], label = read_adverse(
            outcome[is_seen], design.adverse, stated, bool(times)
        )

        group, effects = effect_groups(arms, design.untreated, untreated, effect)
        became = np.full(len(outcome), np.nan)
        with suppress(*([] if effects else [InputError])):
            if not untreated.all():
                known = outcome[is_seen], adverse[is_seen], design.adverse
                became[~untreated] = read_like(outcome[~untreated], *known)
        became[~untreated & is_competing] = 0
        if effect is not None:
            check_treated(became[~untreated], outcome.index[~untreated], design.missing_outcome)
        follow_up = None
        if times:
            is_needed = is_seen | (bool(effects) & ~np.isnan(became)) | bool(entry)
            follow_up = read_follow_up(times, entry, is_needed, is_competing, design)
            became[np.isnan(follow_up.stop)] = np.nan
            stop = np.where(is_unseen & np.isnan(follow_up.stop), 0.0, follow_up.stop)
            follow_up = replace(follow_up, stop=stop)
        return cls(untreated, adverse, label, is_unseen, Treated(group, effects, became), follow_up)

    @property
    def has_ended(self) -> Bools:
        """The rows that end in an outcome, adverse or competing."""
        assert self.follow_up
        return self.adverse | np.equal(self.treated.outcome, 1) | self.follow_up.is_competing

    def joined(self, subjects: Ints, index: pd.Index) -> tuple[Bools, "OutcomeRows"]:
        """Mark each person's first row, and follow it up to their first outcome.

        Someone who starts untreated is followed only until they are treated.
        """
        times = self.follow_up
        assert times
        order = np.lexsort((times.stop, times.start, subjects))
        start, stop, untreated = times.start[order], times.stop[order], self.untreated[order]
        is_first = np.diff(subjects[order], prepend=-1) != 0
        person, after = is_first.cumsum() - 1, np.roll(stop, 1)
        if (overlaps := ~is_first & (start < after - 1e-9)).any():
            raise InputError(
                "Follow-up overlaps that of the same person in ",
                name_rows(index[order], overlaps),
                naming(". With {entry}, {subjects} must name people, and not households or sites."),
            )
        is_helped = ~untreated & untreated[is_first][person]
        is_over = is_helped | (~is_first & np.roll(self.has_ended[order], 1))
        counts = pd.Series(is_over).groupby(person).cumsum().to_numpy() == 0
        is_last = counts & np.roll(is_first | ~counts, -1)
        limit = times.horizon + (start[is_first][person] if times.unit == "dates" else 0)
        is_next = np.roll(is_last & ~self.has_ended[order], 1) & is_helped
        if helped := int((is_next & (after < limit)).sum()):
            warn(
                f"{_people(helped)} treated only after their first row, and before the horizon. "
                "Their follow-up ends there, and similar people count for more. That assumes that "
                "nothing unrecorded led to the treatment, and Γ does not cover it."
            )
        # Whole days are often written so that one row ends on the eve of the next.
        slack = 1 if (start == start.round()).all() and times.unit != "number" else 1e-9
        if (gaps := counts & ~is_first & (start > after + slack) & (after < limit)).any():
            warn(
                f"Follow-up has a gap before {name_rows(index[order], gaps)}. No outcome is taken "
                "to have happened in a gap. If one could have, end those people's follow-up there."
            )
        by_position = np.argsort(order[is_first])
        first, last = order[is_first][by_position], order[is_last][by_position]
        outcome = np.where(self.untreated[last], self.adverse[last], self.treated.outcome[last])
        outcome[self.untreated[first] | self.is_unseen[last]] = np.nan
        return np.isin(np.arange(len(order)), first), replace(
            self,
            untreated=self.untreated[first],
            adverse=self.adverse[last] & self.untreated[first],
            is_unseen=self.is_unseen[last] & self.untreated[first],
            treated=replace(self.treated.take(first), outcome=outcome),
            follow_up=replace(times.take(last), start=times.start[first]),
        )


def _people(count: int) -> str:
    return "One person was" if count == 1 else f"{count:,} people were"
