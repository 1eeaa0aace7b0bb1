"""How many people can be helped: a share of them, or a count of places."""

import math
from numbers import Integral, Real

from riskscore._utils.validation import invalid

CAPACITY = 0.2


def places_for(capacity: object, people: float) -> float:
    """Return the places among so many people. An integer is a count, so 1 is one and 1.0 is all."""
    if isinstance(capacity, Real) and not isinstance(capacity, bool):
        number = float(capacity)
        if 0 <= number <= 1 and not isinstance(capacity, Integral):
            return number * people
        if number >= 0 and number.is_integer():
            return min(number, people)
    raise invalid("capacity", capacity, "a share such as 0.2, or a whole number of places")


def whole_places(capacity: object, people: int) -> int:
    """Round the places down, as part of a place helps nobody."""
    return math.floor(round(places_for(capacity, people), 6))
