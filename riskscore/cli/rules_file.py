"""The TOML file of rules, cut-offs, codes for missing and wording."""

import re
import tomllib
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from riskscore.errors import InputError, nearest_hint, parts_of

_T = TypeVar("_T")

_MAX_BYTES = 1 << 20
_SIGNS = {"positive": 1, "negative": -1}
_DIRECTIONS = {"increasing": 1, "decreasing": -1, "either": None}


def read_rules(path: Path) -> dict[str, object]:
    """Return the arguments of `fit_scorecard` that a rules file gives. Nothing is ignored."""
    return read_toml(path, "rules file", _arguments)


def read_language(name: str) -> Any:
    """Return the argument `language`: the name of one that we ship, or the phrases in a file."""
    return read_toml(Path(name), "language file", dict) if name.lower().endswith(".toml") else name


def read_recoding(texts: Sequence[str]) -> dict[str, dict[str, object]]:
    """Return the argument `recode`, from COLUMN:OLD=NEW and from files with a table a column."""
    recode: dict[str, dict[str, object]] = {}
    for text in texts:
        if pair := re.fullmatch(r"([^:]+):(.*)=([^=]*)", text):
            found: Mapping[str, Mapping[str, object]] = {pair[1]: {pair[2]: pair[3]}}
        elif text.lower().endswith(".toml"):
            found = read_toml(Path(text), "file of codes", lambda own: _each(own, "codes", _table))
        else:
            raise InputError(f"--recode must be like sex:M=male, or a .toml file, not {text!r}.")
        for name, values in found.items():
            recode.setdefault(name, {}).update(values)
    return recode


def read_toml(path: Path, what: str, convert: Callable[[dict[str, object]], _T]) -> _T:
    """Read a small TOML file, and name it in any error."""
    with path.open("rb") as file:
        data = file.read(_MAX_BYTES + 1)
    try:
        if len(data) > _MAX_BYTES:
            raise InputError(f"It has more than {_MAX_BYTES:,} bytes, which is the limit.")
        is_utf16 = data[:2] in (b"\xff\xfe", b"\xfe\xff")
        return convert(tomllib.loads(data.decode("utf-16" if is_utf16 else "utf-8-sig")))
    except InputError as error:
        raise InputError(f"The {what} {str(path)!r} has a mistake. ", parts_of(error)) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"The {what} {str(path)!r} is not TOML in UTF-8: {error}.") from None


def _arguments(document: Mapping[str, object]) -> dict[str, object]:
    check_keys(document, ("title", "outcome", "lines", "cutoffs", "missing", "rules"), "the file")
    words = {key: _text(document[key], key) for key in ("title", "outcome") if key in document}
    arguments = {
        "title": words.get("title"),
        "outcome_text": words.get("outcome"),
        "line_text": _each(document.get("lines", {}), "lines", _text),
        "binning": _each(document.get("cutoffs", {}), "cutoffs", _numbers),
        "missing": _each(document.get("missing", {}), "missing", _codes),
        "constraints": _rules(_table(document.get("rules", {}), "rules")),
    }
    return {name: value for name, value in arguments.items() if value}


def _rules(table: Mapping[str, object]) -> list[object]:
    known = (
        "require",
        "forbid",
        "single_turn",
        "at_most_one",
        "max_variables",
        "sign",
        "monotone",
        "implies",
        "allowed_points",
        "costs",
        "budget",
        "parity",
    )
    check_keys(table, known, "[rules]")
    if not table:
        return []
    from riskscore import coefficients as sets

    rules: list[object] = []
    listing: dict[str, Callable[..., object]]
    listing = {"require": sets.Require, "forbid": sets.Forbid, "single_turn": sets.SingleTurn}
    for key, rule in listing.items():
        if names := _names(table.get(key, []), f"rules.{key}"):
            rules.append(rule(*names))
    groups = table.get("at_most_one", [])
    if not isinstance(groups, list) or not all(isinstance(group, list) for group in groups):
        raise _wrong("rules.at_most_one", 'lists in a list, as in [["bmi", "weight"]]', groups)
    rules += [sets.AtMostOne(*_names(group, "rules.at_most_one")) for group in groups]
    if (count := table.get("max_variables")) is not None:
        if type(count) is not int:
            raise _wrong("rules.max_variables", "a whole number", count)
        rules.append(sets.MaxVariables(count))
    for name, sign in _table(table.get("sign", {}), "rules.sign").items():
        rules.append(sets.Sign(name, _choice(sign, f"rules.sign.{name}", _SIGNS)))
    for name, way in _table(table.get("monotone", {}), "rules.monotone").items():
        rules.append(sets.Monotone(name, _choice(way, f"rules.monotone.{name}", _DIRECTIONS)))
    for name, others in _each(table.get("implies", {}), "rules.implies", _names).items():
        rules += [sets.Implies(name, other) for other in others]
    if "allowed_points" in table:
        rules.append(sets.AllowedPoints(_numbers(table["allowed_points"], "rules.allowed_points")))
    if ("costs" in table) != ("budget" in table):
        raise InputError("rules.costs and rules.budget need each other. Give both.")
    if "costs" in table:
        costs = _each(table["costs"], "rules.costs", _number)
        rules.append(sets.CostBudget(costs, _number(table["budget"], "rules.budget")))
    for name, within in _each(table.get("parity", {}), "rules.parity", _number).items():
        rules.append(sets.GroupParity(name, within))
    return rules


def check_keys(table: Mapping[str, object], known: Collection[str], where: str) -> None:
    """Refuse a key that would be ignored."""
    for key in table:
        if key not in known:
            raise InputError(
                f"{key!r} is unknown: {where} takes {', '.join(known)}.{nearest_hint(key, known)}"
            )


def _table(value: object, key: str) -> Mapping[str, object]:
    if not isinstance(value, dict):
        raise _wrong(key, f"a table, under the heading [{key}]", value)
    return value


def _each(value: object, key: str, read: Callable[[object, str], _T]) -> dict[str, _T]:
    return {name: read(item, f"{key}.{name}") for name, item in _table(value, key).items()}


def _text(value: object, key: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise _wrong(key, "text in quotes", value)
    return value


def _names(value: object, key: str) -> list[str]:
    return [_text(name, key) for name in (value if isinstance(value, list) else [value])]


def _numbers(value: object, key: str) -> list[float]:
    items = value if isinstance(value, list) else [value]
    numbers = [n for n in items if isinstance(n, int | float) and not isinstance(n, bool)]
    if len(numbers) < len(items):
        raise _wrong(key, "a list of numbers, as in [40, 65]", value)
    return numbers


def _number(value: object, key: str) -> float:
    if not isinstance(value, int | float) or isinstance(value, bool):
        raise _wrong(key, "a number", value)
    return value


def _codes(value: object, key: str) -> list[object]:
    items = value if isinstance(value, list) else [value]
    if not all(isinstance(item, str | int | float) for item in items):
        raise _wrong(key, 'a list of codes, as in [99, "refused"]', value)
    return items


def _choice(value: object, key: str, choices: Mapping[str, _T]) -> _T:
    for word, meaning in choices.items():
        if value == word or (type(value) is int and value == meaning):
            return meaning
    raise _wrong(key, " or ".join(f'"{word}"' for word in choices), value)


def _wrong(key: str, expected: str, value: object) -> InputError:
    hint = " Put a name that holds a dot in quotes." if isinstance(value, dict) else ""
    return InputError(f"{key} must be {expected}, not {value!r:.80}.{hint}")
