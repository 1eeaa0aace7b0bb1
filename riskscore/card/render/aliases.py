"""What a typed column, or a spreadsheet, may show for a level that is a code."""

from collections.abc import Sequence

import numpy as np

from riskscore.data.cells.meaning import FLAG_WORDS, level_key, to_number_or_flag
from riskscore.data.lines import number_text


def stem(number: float) -> str:
    """Return what 9.0 and 9.00 have in common once their last zeros are trimmed."""
    return np.format_float_positional(number)


def spellings(number: float) -> list[str]:
    """Return a number's text, and any words for it such as "yes"."""
    words = [word for word, value in FLAG_WORDS.items() if value == number]
    return [number_text(number), *words]


def level_aliases(levels: Sequence[str]) -> tuple[dict[str, str], dict[str, str]]:
    """Map what a typed column would show to levels that are codes, as true to "yes".

    The second map is from the stems of decimals, as that of 1.00 to "01".
    """
    keys = [level_key(level) for level in levels]
    by_number: dict[float, list[str]] = {}
    for key in keys:
        if (number := to_number_or_flag(key)) is not None:
            by_number.setdefault(number, []).append(key)
    coded = {number: alike[0] for number, alike in by_number.items() if len(alike) == 1}
    aliases = {spelling: key for number, key in coded.items() for spelling in spellings(number)}
    if by_number and sum(map(len, by_number.values())) == len(keys):
        aliases["nan"] = ""
    known = set(keys)
    aliases = {spelling: key for spelling, key in aliases.items() if spelling not in known}
    return aliases, {stem(number): key for number, key in coded.items() if np.isfinite(number)}
