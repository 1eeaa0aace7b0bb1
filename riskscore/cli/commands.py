"""Making a command of a function: groups of flags, and what every command does on a mistake."""

import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import fields, is_dataclass
from typing import Any

from typer.core import TyperCommand, TyperGroup

from riskscore.cli.terminal import reporting


class Command(TyperCommand):
    """A command whose help shows no type beside a switch."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _hide_switch_types(self.get_params(ctx))
        super().format_help(ctx, formatter)


class Program(TyperGroup):
    """The same for the program's own help."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _hide_switch_types(self.get_params(ctx))
        super().format_help(ctx, formatter)


def _hide_switch_types(parameters: Iterable[Any]) -> None:
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""


def as_command(function: Callable[..., None]) -> Callable[..., None]:
    """Wrap a function for Typer.

    A parameter whose type is a dataclass, such as `flags.ReadingFlags`, stands for one flag a
    field. So each shared flag is declared once, and reaches the function in its group.
    """
    groups: dict[str, type] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(function).parameters.items():
        if isinstance(group := parameter.annotation, type) and is_dataclass(group):
            groups[name] = group
            parameters += inspect.signature(group).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(function)
    def command(**values: object) -> None:
        with reporting():
            for name, group in groups.items():
                values[name] = group(**{f.name: values.pop(f.name) for f in fields(group)})
            function(**values)

    signature = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in parameters])
    vars(command)["__signature__"] = signature
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command
