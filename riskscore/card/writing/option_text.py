"""From an option of a banded card, as it is printed, to the text of its line."""

import re
from collections.abc import Sequence

from riskscore.card.writing.line_text import NUMBER, UNLESS
from riskscore.data.lines import number_text

_OR_MISSING = re.compile(r"(.*) \(or ((?:otherwise )?missing)\)")
_INTERVAL = re.compile(rf"under ({NUMBER})|({NUMBER}) or over|({NUMBER}) to( under)? ({NUMBER})")
_PREFIX = re.compile(r"(any other that )?starts with (.+)")
_MISSING = ("missing", "otherwise missing")


def option_lines(name: str, option: str, siblings: Sequence[str]) -> list[str]:
    """Return the lines that an option stands for, among all those of its variable."""
    options = [part for each in siblings for part in _parts(each)]
    return [_line(name, part, options) for part in _parts(option)]


def _parts(option: str) -> Sequence[str]:
    both = _OR_MISSING.fullmatch(option)
    return both.groups() if both else [option]


def _line(name: str, option: str, options: Sequence[str]) -> str:
    if re.fullmatch(NUMBER, option) and any(map(_INTERVAL.fullmatch, options)):
        option = f"{option} to {option}"
    if ends := _INTERVAL.fullmatch(option):
        if ends[1] or ends[2]:
            return f"{name} < {ends[1]}" if ends[1] else f"{name} >= {ends[2]}"
        return f"{ends[3]} <= {name} < {number_text(float(ends[5]) + (not ends[4]))}"
    if " has " in name and option in ("yes", "no"):
        return name if option == "yes" else " lacks ".join(name.rsplit(" has ", 1))

    prefixes = [found[2] for found in map(_PREFIX.fullmatch, options) if found]
    levels = [x for x in options if not (x in _MISSING or _PREFIX.fullmatch(x) or _is_rest(x))]
    if option in _MISSING:
        codes = [x.removeprefix("coded ") for x in options if x.startswith("coded ")]
        return _unless(
            f"{name} is missing", [f"{name} = {code}" for code in codes if option != "missing"]
        )
    if prefix := _PREFIX.fullmatch(option):
        inside = [x for x in levels if x.lower().startswith(prefix[2].lower()) and prefix[1]]
        return _unless(f"{name} starts with {prefix[2]}", [f"{name} = {x}" for x in inside])
    if _is_rest(option):
        rest = f"{name} is not {' or '.join(levels)}" if levels else f"{name} is known"
        return _unless(rest, [f"{name} starts with {each}" for each in prefixes])
    return f"{name} = {option.removeprefix('coded ')}"


def _is_rest(option: str) -> bool:
    return option.endswith("any other") or option == "any value"


def _unless(wide: str, narrow: Sequence[str]) -> str:
    return wide + UNLESS + " or ".join(narrow) if narrow else wide
