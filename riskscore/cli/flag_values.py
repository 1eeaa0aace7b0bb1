"""From the text of a flag to its value."""

from collections.abc import Sequence
from contextlib import suppress

from riskscore.errors import InputError


def parse_numbers(text: str, flag: str, expected: str, count: int | None = None) -> list[float]:
    """Read numbers with commas between them: `count` of them, or any number."""
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if not numbers or count not in (None, len(numbers)):
        raise InputError(f"{flag} must be {expected}, not {text!r}.")
    return numbers


def parse_capacity(text: str | None) -> float | None:
    """Read a share such as 0.2 or 20%, or a count of places."""
    if text is None or text.isdecimal():
        return None if text is None else int(text)
    expected = "a share such as 0.2 or 20%, or a count of places"
    (number,) = parse_numbers(text.removesuffix("%"), "--capacity", expected, 1)
    if text.endswith("%") and not 0 <= number <= 100:
        raise InputError(f"--capacity must be {expected}, not {text!r}.")
    return number / 100 if text.endswith("%") else number


def effects_by_name(texts: Sequence[str]) -> dict[str, tuple[float, float]]:
    """Read odds ratios, each as LOW,HIGH or one number, after any NAME=. No name gives ""."""
    effects, expected = {}, "a number or LOW,HIGH, as in 0.5,1, with ARM= before it for one arm"
    for text in texts:
        name, _, numbers = text.rpartition("=")
        ends = parse_numbers(numbers, "--treatment-effect", expected, 2 if "," in numbers else 1)
        if name.strip() in effects:
            raise InputError(f"--treatment-effect is given twice{name and f' for {name!r}'}.")
        effects[name.strip()] = ends[0], ends[-1]
    return effects


def parse_effects(texts: Sequence[str] | None) -> object:
    """Read one effect for all the treated, or one for each arm."""
    effects = effects_by_name(texts or ())
    if "" in effects and len(effects) > 1:
        raise InputError("Give --treatment-effect once for all arms, or as ARM=LOW,HIGH for each.")
    return effects.get("", effects or None)


def parse_solver_option(text: str) -> tuple[str, object]:
    """Read NAME=VALUE, where the value is a number, true, false or text."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals):
        raise InputError(f"--solver-option must be NAME=VALUE, not {text!r}.")
    for number in (int, float):
        with suppress(ValueError):
            return name, number(value)
    return name, {"true": True, "false": False}.get(value.lower(), value)


def parse_number_or_word(name: str, text: str | None, **words: object) -> dict[str, object]:
    """Return the argument `name`, if its flag was given: a number, or what a word stands for."""
    if text is None:
        return {}
    if text.lower() in words:
        return {name: words[text.lower()]}
    flag = "--" + name.replace("_", "-")
    (number,) = parse_numbers(text, flag, " or ".join(["a number", *words]), 1)
    return {name: int(text) if text.isdecimal() else number}
