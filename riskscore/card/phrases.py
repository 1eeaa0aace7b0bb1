"""The table of a card's fixed words. `languages/en.toml` has them all."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from riskscore.errors import InputError, nearest_hint

LANGUAGES = ("en", "es")
_BLANK = re.compile(r"\{(\w+)\}")


@cache
def shipped(language: str) -> Mapping[str, str]:
    """Return the table of one of `LANGUAGES`."""
    return tomllib.loads(
        files("riskscore.card").joinpath(f"languages/{language}.toml").read_text("utf-8")
    )


def check_phrases(phrases: Mapping[str, str]) -> None:
    """Refuse a phrase that no card prints, or one with a blank that nothing would fill."""
    english = shipped("en")
    for key, text in phrases.items():
        if key not in english:
            raise InputError(f"A card has no phrase {key!r}.{nearest_hint(str(key), english)}")
        if not isinstance(text, str):
            raise InputError(f"The phrase {key!r} must be text, not {text!r}.")
        if unknown := set(_BLANK.findall(text)) - set(_BLANK.findall(english[key])):
            raise InputError(
                f"The phrase {key!r} has {{{min(unknown)}}}, which nothing fills in. "
                f"In English it is {english[key]!r}."
            )


@dataclass(frozen=True)
class Phrases:
    """Call it with a key and the values of its blanks. What the `table` lacks is in English."""

    table: Mapping[str, str]

    def __call__(self, key: str, /, **values: object) -> str:
        text = self.table.get(key, shipped("en")[key])
        return _BLANK.sub(lambda blank: str(values.get(blank[1], blank[0])), text)

    def for_objective(self, key: str, objective: str, /, **values: object) -> str:
        """Return the phrase for an objective, which may be the user's own."""
        own = f"{key}_{objective}" if f"{key}_{objective}" in shipped("en") else f"{key}_other"
        return self(own, objective=objective, **values)

    def listed(self, texts: Sequence[str], word: str = "or") -> str:
        """Return "A, B or C". A text that could be taken for several is put in quotes."""
        marks = ",", self(word, first="", last="")
        *first, last = (
            f"“{t}”" if len(texts) > 1 and any(m in t for m in marks) else t for t in texts
        )
        return self(word, first=", ".join(first), last=last) if first else last


ENGLISH = Phrases({})
