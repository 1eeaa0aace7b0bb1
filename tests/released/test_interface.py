"""A program written against a release keeps working."""

import ast
import json
import re
from pathlib import Path

import pytest

from tests.released.interface import RECORD, breaks, describe, offered

ROOT = Path(__file__).parents[2]
RELEASED = json.loads(RECORD.read_text(encoding="utf-8"))

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")


def test_nothing_that_was_released_has_gone_or_changed():
    assert breaks(RELEASED, offered()) == []


def test_every_import_that_we_show_is_guarded():
    scripts = [*ROOT.glob("models/*.py"), *ROOT.glob("examples/*.py")]
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
    shown = {
        f"{node.module}.{alias.name}"
        for path in [*scripts, *pages]
        for line in re.findall(r"from riskscore\S* import .*", path.read_text(encoding="utf-8"))
        for node in ast.parse(line).body
        for alias in node.names
    }
    assert "riskscore.formulation.dual.robust_dual" in shown
    assert shown <= offered().keys()


@pytest.mark.parametrize(
    ("changed", "is_break"),
    [
        (lambda a, b=1, *, c=2, new=3: None, False),
        (lambda a, b=1, new=3, *, c=2: None, False),
        (lambda a, new=3, b=1, *, c=2: None, True),
        (lambda a, b=1, *, c=2, new: None, True),
        (lambda a, b=0, *, c=2: None, True),
        (lambda a, *, b=1, c=2: None, True),
        (lambda a, b=1: None, True),
    ],
)
def test_the_guard_tells_a_break_from_an_addition(changed, is_break):
    released = describe("f", lambda a, b=1, *, c=2: None)
    assert bool(breaks(released, describe("f", changed))) == is_break
