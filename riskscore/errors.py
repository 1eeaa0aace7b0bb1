"""The errors and the warning that users meet."""

import sys
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from types import FrameType, ModuleType


class RiskScoreError(Exception):
    """Something that the user can mend. The message names the cause and the way on."""


class InputError(RiskScoreError, ValueError):
    """A mistake in the data, a file or an argument."""


class SolverError(RiskScoreError):
    """A solver that is missing, unlicensed, over its size limit or unable to finish."""


class RiskScoreWarning(UserWarning):
    """Something about the data or the result that the user should look at."""


def warn(message: str) -> None:
    """Issue a `RiskScoreWarning` that points at the user's own line of code."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "riskscore":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RiskScoreWarning, stacklevel=level)


def nearest_hint(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean ...?" with the known name nearest to `name`, if there is any."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.3)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional package, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise RiskScoreError(
            f"This needs the package {module!r}, which is not installed. "
            f'In the riskscore folder, run: pip install ".[{extra}]"'
        ) from error
