"""A card as a small TOML file, which a person edits and `riskscore edit` reads back."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from riskscore.card.banding import options
from riskscore.card.loading import load
from riskscore.card.models import Scorecard
from riskscore.cli.rules_file import check_keys, read_toml
from riskscore.data.lines import Line, PerUnit
from riskscore.errors import InputError

_WORDS = ("title", "outcome_text", "population_text")
_FACTS = ("levels", "separators", "ranges", "missing")
_KEYS = ("based_on", "fingerprint", "outcome", "banded", "scale", "intercept", "points", "risks")
_ADVICE = """\
# Change the points, or add or remove lines, and then run:
#     riskscore edit {name} --out new.json
# A line is written as in "age >= 65", "40 <= age < 65", "smoker" or "housing = Shelter".
"""


def points_text(card: Scorecard, source: Path | None, out: Path | None) -> str:
    """Return the file. It names the `source`, which has all that the file leaves out."""
    words = card.wording.title, card.wording.outcome, card.wording.population
    top: dict[str, Any] = {}
    if source is not None:
        top |= {"based_on": Path(os.path.relpath(source, out.parent if out else None)).as_posix()}
        top |= {"fingerprint": card.fingerprint}
    top |= {key: text for key, text in zip(_WORDS, words, strict=True) if text}
    top |= {"outcome": card.study.outcome, "banded": card.is_banded}
    top |= {"scale": card.scale, "intercept": card.intercept}
    columns = dict.fromkeys(group.column for group in card.formula.groups)
    per_unit = {line.column for line in card.lines if isinstance(line, PerUnit)}
    tables: dict[str, Mapping[str, Any]] = {
        "points": _points(card),
        "levels": {c.name: c.levels for c in columns if c.ordered},
        "separators": {c.name: c.separator for c in columns if c.separator},
        "ranges": {c.name: (c.low, c.high) for c in columns if c.name in per_unit},
        "missing": {c.name: c.missing_codes for c in columns if c.missing_codes},
    }
    parts = [_ADVICE.format(name=out.name if out else "card.toml"), _entries(top, quoted=False)]
    parts += [
        f"[{name}]\n{_entries(own)}" for name, own in tables.items() if own or name == "points"
    ]
    return "\n".join(parts)


def read_points(path: Path) -> Scorecard:
    """Return the card of a file: an edit of the one that it is based on, or else a new one."""
    return read_toml(path, "card", lambda document: _card(document, path))


def _card(document: dict[str, Any], path: Path) -> Scorecard:
    check_keys(document, (*_KEYS, *_WORDS, *_FACTS), "the file")
    points, risks = document.get("points"), document.get("risks")
    if not isinstance(points, dict):
        raise InputError('It needs the heading [points], with lines such as "age >= 65" = 2.')
    given = {key: document[key] for key in ("scale", "intercept", *_FACTS) if key in document}
    if (old := _base(document, path)) is None:
        if isinstance(risks, dict):
            risks = {_total(total): risk for total, risk in risks.items()}
        outcome = document.get("outcome", "outcome")
        card = Scorecard.from_points(points, risks=risks, outcome=outcome, **given)
    elif risks is not None:
        raise InputError("[risks] is for a new card. Remove based_on, or give scale and intercept.")
    else:
        own = _points(old)
        kept = {text: value for text, value in points.items() if value != 0 or text in own}
        card = old.edited({text: 0 for text in own if text not in kept} | kept, **given)
    card = card.banded() if document.get("banded") and not card.is_banded else card
    return card.reworded(**{key: document[key] for key in _WORDS if key in document})


def _base(document: Mapping[str, Any], path: Path) -> Scorecard | None:
    if (name := document.get("based_on")) is None:
        return None
    if not (source := path.parent / str(name)).is_file():
        raise InputError(
            f"It is based on {name!r}, which is not there. Put that card back, or remove based_on "
            "to make a new card from this file alone."
        )
    card = as_scorecard(load(source))
    if document.get("fingerprint", card.fingerprint) != card.fingerprint:
        raise InputError(
            f"It was written from card {document['fingerprint']}, but {name!r} is now card "
            f"{card.fingerprint}. Write it out again, or remove the line fingerprint."
        )
    return card


def as_scorecard(model: object) -> Scorecard:
    """Refuse a risk score, which has no points."""
    if not isinstance(model, Scorecard):
        raise InputError("That file holds a risk score, which has no points. Give a scorecard.")
    return model


def _points(card: Scorecard) -> dict[str, int]:
    def text(line: Line) -> str:
        return f"{line.text} per unit" if isinstance(line, PerUnit) else line.text

    terms = (t for g in card.formula.groups for t in (options(g) if card.is_banded else g.terms))
    return {text(line): int(points) for line, points in terms}


def _total(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(
            f"Under [risks], each line must be like 0 = 0.019, not {text!r}."
        ) from None


def _entries(table: Mapping[str, Any], *, quoted: bool = True) -> str:
    def written(value: object) -> str:  # JSON's texts, numbers and lists are TOML's too.
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

    return "".join(f"{written(k) if quoted else k} = {written(v)}\n" for k, v in table.items())
