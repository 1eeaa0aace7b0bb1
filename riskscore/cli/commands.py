"""Making a command of a function: groups of flags, and what every command does on a mistake."""

import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import fields, is_dataclass
from typing import Annotated, Any, NamedTuple, cast

import typer
from typer.core import TyperCommand, TyperGroup

from riskscore.cli.terminal import FLAG_OF, reporting
from riskscore.spec.fit_spec import SHARED
from riskscore.spec.judging import AssessmentArguments, ValidationArguments
from riskscore.spec.shape import CardShape, ScoreShape

REQUIRED = inspect.Parameter.empty

_GROUPS = *SHARED, CardShape, ScoreShape, AssessmentArguments, ValidationArguments
_DEFAULTS = {FLAG_OF.get(f.name, f.name): f.default for group in _GROUPS for f in fields(group)}


class Flag(NamedTuple):
    """A flag's declaration, which stands where the default of its parameter would.

    Attributes
    ----------
    shown
        What the help gives as its default. By default that is the library's, if there is one.
    unset
        Its value where it is not given. A switch that is None there has a --no form too.
    """

    metavar: str | None
    text: str
    shown: object = None
    panel: str | None = None
    unset: object = None
    name: str | None = None


option: Callable[..., Any] = Flag


def switch(text: str, unset: bool | None = False) -> Any:
    """Declare a flag that takes no value."""
    return Flag(None, text, unset=unset)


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
            members, panel = inspect.signature(group).parameters.values(), cast("Any", group).PANEL
            parameters += [_for_typer(member, panel) for member in members]
        else:
            parameters.append(_for_typer(parameter, None))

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


def _for_typer(parameter: inspect.Parameter, panel: str | None) -> inspect.Parameter:
    if not isinstance(flag := parameter.default, Flag):
        return parameter
    name = flag.name or "--" + parameter.name.replace("_", "-")
    shown = _DEFAULTS.get(parameter.name) if flag.unset is None else flag.unset
    shown = shown if flag.shown is None else flag.shown
    if flag.metavar is None and flag.unset is None:
        name += f"/--no-{name[2:]}"
    is_shown = flag.metavar and shown not in (None, "", (), REQUIRED)
    declared = typer.Option(
        name,
        metavar=flag.metavar,
        help=flag.text,
        rich_help_panel=flag.panel or panel,
        show_default=str(shown).removesuffix(".0") if is_shown else False,
    )
    annotation = Annotated[parameter.annotation, declared]  # type: ignore[name-defined]
    return parameter.replace(default=flag.unset, annotation=annotation)
