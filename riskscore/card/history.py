"""How a model came to be, where that was not by a fit."""

from dataclasses import dataclass
from typing import Literal

from riskscore.card.invariants import check_number


@dataclass(frozen=True)
class Step:
    """One step in the life of a card.

    Attributes
    ----------
    action
        "written" by hand, "edited" or "recalibrated". "altered" is an edit by other means, such as
        in the card's file, of which no more is known.
    date, parent
        The day of the step, and the fingerprint of the card that it started from.
    changes
        What an edit or a recalibration changed: a line, "scale" or "intercept", with both values.
    largest_gap
        For a card that was written with a table of risks, the furthest that its curve is from one.
    """

    action: Literal["written", "edited", "altered", "recalibrated"]
    date: str | None = None
    parent: str | None = None
    changes: "tuple[Change, ...]" = ()
    largest_gap: float | None = None

    def __post_init__(self) -> None:
        check_number("The largest gap", self.largest_gap or 0.0)


@dataclass(frozen=True)
class Change:
    """What was changed, from which value to which."""

    name: str
    old: float
    new: float
