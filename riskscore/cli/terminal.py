"""What reaches the terminal: results on standard output, all else on standard error."""

import codecs
import io
import os
import shlex
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import typer
from rich.cells import cell_len

from riskscore.errors import RiskScoreError, RiskScoreWarning, collected_warnings, parts_of

_MISTAKE, _INTERRUPTED, _BROKEN_PIPE = 2, 130, 141
_IN_ASCII = {"Γ": "Gamma", "ε": "epsilon", "±": "+/-", "≥": ">=", "≤": "<=", "–": "-", "×": "x"}
FLAG_OF = {
    "random_state": "seed",
    "n_jobs": "jobs",
    "solver_options": "solver_option",
    "sample_weight": "weights",
    "outcome_model": "outcome_model_column",
    "covariates": "columns",
    "y": "outcome",
}


def tolerate_any_encoding() -> None:
    """Spell out whatever the terminal cannot show, where printing it would fail."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # Closed by whatever started us.
            setattr(sys, name, Path(os.devnull).open("w"))  # noqa: SIM115 - Needed until exit.
    codecs.register_error("riskscore", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="riskscore")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    return _IN_ASCII.get(character) or ascii(character)[1:-1], error.start + 1


def say(message: str) -> None:
    """Write one line to standard error. Nothing in it can act on the terminal."""
    print(_inert(" ".join(message.splitlines())), file=sys.stderr)


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """Print a row of headings and the rows below it as plain aligned text, a line each."""
    rows = [[_inert(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        padded = (c + " " * (width - cell_len(c)) for c, width in zip(row, widths, strict=True))
        print("  ".join(padded).rstrip())


def _inert(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


@contextmanager
def reporting() -> Iterator[None]:
    """Show each warning once as a line, and end a mistake with a message and status 2."""
    shown: set[str] = set()

    def show_warning(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            say(f"Warning: {in_flags(message)}")

    try:
        with (
            warnings.catch_warnings(action="always", category=RiskScoreWarning),
            collected_warnings(),  # So that a card or a report also carries those about the file.
        ):
            warnings.showwarning = show_warning
            yield
        sys.stdout.flush()
    except BrokenPipeError:
        _discard_output()
        raise typer.Exit(_BROKEN_PIPE) from None
    except KeyboardInterrupt:
        say("Interrupted.")
        raise typer.Exit(_INTERRUPTED) from None
    except (RiskScoreError, OSError, MemoryError) as error:
        say(f"Error: {_describe(error)}")
        try:
            sys.stdout.flush()
        except OSError:
            _discard_output()
        raise typer.Exit(_MISTAKE) from None


def _discard_output() -> None:
    """Keep Python from trying the failed output again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _describe(error: Exception) -> str:
    if isinstance(error, MemoryError) and not isinstance(error, RiskScoreError):
        return "There is not enough memory. Use fewer rows or columns."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename!r}." if error.filename else f"{error.strerror}."
    return in_flags(error)


def in_flags(message: object) -> str:
    """Return the text of an error or a warning, with its arguments as they are typed here."""
    return "".join(part if isinstance(part, str) else _flag(*part) for part in parts_of(message))


def _flag(name: str, value: object, is_flag_only: bool = False) -> str:
    flag = "--" + FLAG_OF.get(name, name).replace("_", "-")
    if is_flag_only:
        return f" ({flag})"
    if value is True:
        return flag
    if (name, value) == ("binning", None):
        return "--no-binning"
    if isinstance(value, dict):
        return " ".join(_flag(name, f"{k}={','.join(map(str, own))}") for k, own in value.items())
    if isinstance(value, tuple):
        return f"{flag} {','.join(map(str, value))}"
    if isinstance(value, list):  # Only a repeated flag makes a list of one.
        return f"{_flag(name, value[0])} twice"
    return (
        flag if value is ... else f"{flag} {'none' if value is None else shlex.quote(str(value))}"
    )
