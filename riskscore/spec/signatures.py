"""Groups of keyword arguments: how they are split, and how help() shows them.

A group is a dataclass whose fields are arguments, and whose docstring describes each of them.
The command line reads the defaults for its help, so this package imports nothing slow.
"""

import inspect
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import fields
from typing import Any, TypeVar

from riskscore.errors import nearest_hint

_Function = TypeVar("_Function", bound=Callable[..., Any])

# The metadata of fields whose values may be more than plain data.
COLUMN = {"holds": "a column's name, or a value for each row"}
MODEL = {"holds": "a model's name, an object of the user's, or a value for each row"}

_HEADING = "\n\nOther Parameters\n----------------\n"
_EXAMPLES = "\n\nExamples\n--------\n"


def names_in(*groups: type) -> list[str]:
    """Return the arguments of these groups."""
    return [field.name for group in groups for field in fields(group)]


def is_word(value: object, word: str) -> bool:
    """Tell whether an argument, which may be an array, is this word."""
    return isinstance(value, str) and value == word


def take_arguments(given: dict[str, Any], *groups: type) -> list[Any]:
    """Remove the arguments of these groups from `given`, and return an instance of each."""
    return [
        group(**{name: _listed(given.pop(name)) for name in names_in(group) if name in given})
        for group in groups
    ]


def check_names(given: Mapping[str, Any], *groups: type) -> None:
    """Refuse an argument that none of the groups has, and give the nearest name."""
    known = names_in(*groups)
    for name in given.keys() - known:
        raise TypeError(f"There is no argument {name!r}.{nearest_hint(name, known)}")


def _listed(value: object) -> object:
    """Read an iterator once, since an argument is both used and saved."""
    if type(value) is dict:
        return {key: _listed(item) for key, item in value.items()}
    return list(value) if isinstance(value, Iterator) else value


def takes(
    *groups: type, but: Collection[str] = (), more: bool = False
) -> Callable[[_Function], _Function]:
    """Spell out a function's `**arguments` in its signature and docstring, as help() shows them.

    With `more`, it takes further keywords besides.
    """

    def decorate(function: _Function) -> _Function:
        signature = inspect.signature(function)
        own = {name: p for name, p in signature.parameters.items() if p.kind is not p.VAR_KEYWORD}
        added = {n: p for g in groups for n, p in inspect.signature(g).parameters.items()}
        shown = [p for name, p in (own | added | own).items() if name not in but]
        shown += [p for p in signature.parameters.values() if p.kind is p.VAR_KEYWORD and more]
        vars(function)["__signature__"] = signature.replace(parameters=shown)
        function.__doc__ = described(function, *groups, but=but)
        return function

    return decorate


def described(owner: object, *groups: type, but: Collection[str] = ()) -> str:
    """Return a docstring, with the groups' descriptions of their arguments before any examples."""
    bases = dict.fromkeys(base for group in groups for base in group.__mro__[-2::-1])
    sections = ((inspect.getdoc(base) or "").partition(_HEADING)[2] for base in bases)
    entries = re.split(r"\n(?=\S)", "\n".join(sections))
    kept = (entry for entry in entries if entry.partition("\n")[0] not in but)
    text, heading, examples = (inspect.getdoc(owner) or "").partition(_EXAMPLES)
    return text + _HEADING + "\n".join(kept) + heading + examples
