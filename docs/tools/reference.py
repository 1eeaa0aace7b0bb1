"""A Sphinx extension that writes the command reference, and shortens the functions' own."""

import inspect
import re
from collections import Counter, defaultdict
from dataclasses import is_dataclass
from itertools import chain

from typer.main import get_command

import riskscore
from riskscore.cli import app
from riskscore.coefficients import CoefficientSet

OTHERS = re.compile(r"^Other Parameters\n-+\n(.*?)(?=\n\nExamples\n|\Z)", re.MULTILINE | re.DOTALL)
FEWEST_FLAGS_TO_SHARE = 10


def setup(sphinx):
    sphinx.connect("source-read", add_commands)
    sphinx.connect("autodoc-process-docstring", refer_to_shared_arguments, priority=0)
    sphinx.connect("autodoc-process-signature", hide_constructors_of_results)
    return {"parallel_read_safe": True}


def hide_constructors_of_results(_sphinx, kind, _name, thing, *_):
    """Users get these classes from a function, and never call them."""
    is_result = kind == "class" and is_dataclass(thing) and not issubclass(thing, CoefficientSet)
    return ("", None) if is_result else None


def refer_to_shared_arguments(_sphinx, _kind, _name, thing, _options, lines):
    """Describe the arguments of a fit once, where help() repeats them for each function."""
    text = "\n".join(lines)
    if thing is riskscore.fit_scorecard or not (section := OTHERS.search(text)):
        return
    shared, own = entries(inspect.getdoc(riskscore.fit_scorecard)), entries(text)
    kept = [entry for entry in own if entry not in shared]
    parts = ["Other Parameters\n----------------\n" + "\n".join(kept)] * bool(kept)
    parts += ["The other arguments are those of :func:`riskscore.fit_scorecard`."] * (kept != own)
    shortened = "\n" + "\n\n\n".join(parts)
    lines[:] = (text[: section.start()] + shortened + text[section.end() :]).split("\n")


def entries(docstring):
    return re.split(r"\n(?=\S)", OTHERS.search(docstring)[1].strip())


def add_commands(_sphinx, _page, source):
    if "<!-- commands -->" in source[0]:
        source[0] = source[0].replace("<!-- commands -->", "\n\n".join(command_sections()))


def command_sections():
    """Yield each command with its own flags, and then the groups of flags that several share."""
    commands = get_command(app).commands
    rows = {name: [*map(flag_row, command.params)] for name, command in commands.items()}
    uses = Counter(chain(*rows.values()))
    shared = defaultdict(dict)
    for name, command in commands.items():
        own, panels = [], {}
        for flag, row in zip(command.params, rows[name], strict=True):
            if flag.rich_help_panel and uses[row] > 1 and len(rows[name]) >= FEWEST_FLAGS_TO_SHARE:
                shared[flag.rich_help_panel].setdefault(row, []).append(name)
                panels[flag.rich_help_panel] = flag.rich_help_panel.lower().replace(" ", "-")
            else:
                own.append(row)
        yield from (f"## riskscore {name}", command.help, table(own))
        if links := [f"[{panel.lower()}](#{anchor})" for panel, anchor in panels.items()]:
            yield f"It also takes shared flags for {', '.join(links)}."
    yield "## Shared flags"
    for panel, users in shared.items():
        everyone = list(dict.fromkeys(chain(*users.values())))
        yield from (f"### {panel}", f"These belong to {listed(everyone)}, except where noted.")
        yield table(noted(row, names, everyone) for row, names in users.items())


def flag_row(flag):
    is_operand = flag.param_type_name == "argument"
    names = [] if is_operand else [" / ".join([*flag.opts, *flag.secondary_opts])]
    default = f"`{flag.show_default}`" if isinstance(flag.show_default, str) else ""
    typed = " ".join([*names, flag.metavar or ""]).strip()
    text = re.sub(r"--[a-z-]+", r"`\g<0>`", flag.help or "")
    return f"`{typed}`", text, "required" if flag.required else default


def noted(row, names, everyone):
    flag, text, default = row
    others = [name for name in everyone if name not in names]
    note = (
        f"Only for {listed(names)}." if len(names) < len(others) else f"Not for {listed(others)}."
    )
    return flag, f"{text} *{note}*" if others else text, default


def listed(names):
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def table(rows):
    lines = [" | ".join(cell.replace("|", r"\|") for cell in row) for row in rows]
    header = ["Flag | Meaning | Default", "--- | --- | ---"] * bool(lines)
    return "\n".join(f"| {line} |" for line in header + lines)
