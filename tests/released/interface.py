"""Describe what the package offers, as one entry for each name, member, argument and flag.

At a release, `python -m tests.released.interface` adds the new entries to interface.json.
"""

import dataclasses
import importlib
import inspect
import json
import warnings
from pathlib import Path

import pandas as pd
from typer.main import get_command

from riskscore import (
    ScorecardClassifier,
    audit,
    compare,
    describe_solvers,
    develop,
    evaluation,
    fit_scorecard,
    sensitivity,
)
from riskscore.cli import app
from riskscore.coefficients import CoefficientSet
from riskscore.instances import scorecard_instance
from tests.problems import random_data
from tests.released.keywords import CALLS, taken

RECORD = Path(__file__).with_name("interface.json")
REQUIRED = "required"

MODULES = (
    "riskscore",
    "riskscore.coefficients",
    "riskscore.evaluation",
    "riskscore.instances",
    "riskscore.solvers",
)
FURTHER_NAMES = (
    "riskscore.cli.main",
    "riskscore.datasets.load_nhefs",
    "riskscore.formulation.dual.robust_dual",
)
BLOCK_MEMBERS = ("lines", "lines_named", "points", "selected", "negative")
NAMED_ROWS = ("measures", "ranges")
# Further cards, and the inner workings of one.
NOT_FOLLOWED = ("model", "alternatives", "formula", "line", "lines", "schema")


def offered():
    """Return every entry, with a text that changes if a program that uses it could break."""
    modules = map(importlib.import_module, MODULES)
    paths = [f"{module.__name__}.{name}" for module in modules for name in module.__all__]
    entries = {}
    for path in [*paths, *FURTHER_NAMES]:
        module, _, name = path.rpartition(".")
        entries |= describe(path, getattr(importlib.import_module(module), name))
    with warnings.catch_warnings(action="ignore"):
        return entries | _keywords() | _results() | _commands() | _pyomo_components()


def breaks(released, now):
    """List what has gone or changed, and any new argument that an old call would lack."""
    found = [
        f"{name} was {was!r} and is now {now.get(name, 'gone')!r}"
        for name, was in released.items()
        if now.get(name) != was and not _takes_more(was, now.get(name, ""))
    ]
    return found + [
        f"{name} is new and has no default"
        for name in now.keys() - released.keys()
        if now[name].endswith(REQUIRED) and name.rpartition(" ")[0] in released
    ]


def _takes_more(was, now):
    """A required argument may get a default, and a flag may become repeatable."""
    is_optional = was.endswith(REQUIRED) and now.startswith(was.removesuffix(REQUIRED) + "default")
    return is_optional or now == was.replace("value,", "repeatable,", 1)


def describe(path, thing):
    if not inspect.isclass(thing):
        return {path: "function", **_arguments(path, thing)}
    entries = {path: "class", **_members(path, thing)}
    if issubclass(thing, BaseException):
        bases = [base for base in thing.__mro__[1:] if base.__name__[0] != "_"]
        return entries | {f"{path} is {base.__name__}": "base" for base in bases}
    return entries | _arguments(path, thing)


def _members(path, kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    own = [base for base in kind.__mro__ if base.__module__.startswith("riskscore")]
    names = {name for base in own for name in vars(base)} | {field.name for field in fields}
    entries = {}
    for name in sorted(name for name in names if name[0] != "_" or name == "__call__"):
        member = getattr(kind, name, None)
        if inspect.isfunction(member):
            entries |= describe(f"{path}.{name}", member)
        else:
            entries[f"{path}.{name}"] = "member"
    return entries


def _arguments(path, function):
    entries = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.VAR_KEYWORD and path in CALLS:
            continue  # `_keywords` lists them one by one.
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            entries[f"{path} ({parameter.kind.description})"] = "accepted"
            continue
        place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"position {position}"
        default = parameter.default
        shown = default.__name__ if inspect.isfunction(default) else repr(default)
        shown = REQUIRED if default is parameter.empty else f"default {shown}"
        entries[f"{path} {parameter.name}"] = f"{place}, {shown}"
    return entries


def _keywords():
    return {f"{path} takes {name}": "keyword" for path in CALLS for name in taken(CALLS[path])}


def _results():
    """Users meet these classes only as results, so their members count and their paths do not."""
    data, blocks = random_data(0, rows=200), []
    records, quick = (data.X, data.y, data.treated), {"solver": "search", "sparsity": 2}
    judging = {"group": "x0", "current": data.propensity, "resamples": 20}

    class Watching(CoefficientSet):
        def constrain(self, block):
            blocks.append(block)

    fit_scorecard(*records, constraints=Watching(), **quick)
    made = develop(*records, folds=2, refits=2, risk_ranges=True, **judging, **quick)
    card, solvers = made.card, describe_solvers()
    estimator = ScorecardClassifier(**quick).fit(*records)
    results = {
        "card": card,
        "card.risk_table()": card.risk_table(),
        "card.thresholds()": card.thresholds(),
        "card.explain()": card.explain(data.X.iloc[0]),
        "card.reasons()": card.reasons(data.X),
        "card.referrals()": card.referrals(data.X, lottery=0.5),
        "describe()": evaluation.describe(*records),
        "monitor()": evaluation.monitor(card, *records, period=[1, 2] * 100, group="x0"),
        "validate()": made.validation,
        "report()": evaluation.report(card, *records, **judging),
        "audit()": audit(card, *records),
        "sensitivity()": sensitivity(*records, gammas=[2], refits=2, objective="regret", **quick),
        "compare()": compare(*records, solvers="bundle", models="continuous"),
        "describe_solvers()[i]": solvers[0],
    }
    return {
        **{k: v for path, result in results.items() for k, v in _contents(path, result).items()},
        **{f"estimator.{name}": "member" for name in vars(estimator) if name.endswith("_")},
        **{f"solver {solver.name}": "name" for solver in solvers},
        **{f"block.{name}": "member" for name in BLOCK_MEMBERS if hasattr(blocks[0], name)},
    }


def _contents(path, result):
    """List a table's columns, or a result's members and what those hold in turn."""
    if isinstance(result, pd.DataFrame):
        labels = [*result.columns, *(result.index if path.endswith(NAMED_ROWS) else ())]
        return {f"{path}[{label!r}]": "label" for label in labels if isinstance(label, str)}
    if isinstance(result, tuple) and result:
        return _contents(f"{path}[i]", result[0])
    if not dataclasses.is_dataclass(result):
        return {}
    entries = _members(path, type(result))
    for name in dir(result):
        if f"{path}.{name}" in entries and name not in NOT_FOLLOWED:
            entries |= _contents(f"{path}.{name}", getattr(result, name))
    return entries


def _commands():
    program, entries = get_command(app), {}
    commands = {f"$ riskscore {name}": command for name, command in program.commands.items()}
    for path, command in ({"$ riskscore": program} | commands).items():
        entries[path] = "command"
        operands = [each for each in command.params if each.param_type_name == "argument"]
        for each in command.params:
            default = REQUIRED if each.required else f"default {each.default!r}"
            if each in operands:
                entries[f"{path} <{operands.index(each)}>"] = f"operand, {default}"
                continue
            kind = "switch" if each.is_flag else "repeatable" if each.multiple else "value"
            for flag in (*each.opts, *each.secondary_opts):
                entries[f"{path} {flag}"] = f"{kind}, {default}"
    return entries


def _pyomo_components():
    data = random_data(0)
    instance = scorecard_instance(data.X, data.y, data.treated, **data.as_given)
    parts = [*instance.component_objects(descend_into=False), instance.coefficients.points]
    return {
        f"robust_dual().{part.name}": part.ctype.__name__
        for part in parts
        if not part.name.endswith("_index")
    }


if __name__ == "__main__":
    released = json.loads(RECORD.read_text(encoding="utf-8")) if RECORD.exists() else {}
    entries = dict(sorted((offered() | released).items()))
    RECORD.write_text(json.dumps(entries, indent=0, ensure_ascii=False) + "\n", encoding="utf-8")
