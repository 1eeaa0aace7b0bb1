"""Running code in a process with little memory and time."""

import subprocess
import sys

import pytest

_SCRIPT = """
import resource
from riskscore import RiskScoreError
{setup}
resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for call in {calls!r}:
    try:
        eval(call)
        print("accepted")
    except RiskScoreError as error:
        print(error)
"""


def assert_refused_under_caps(setup, calls):
    """Check that each call, in `{words: code}`, ends in an error of ours with those words."""
    if sys.platform != "linux":
        pytest.skip("The caps are those of Linux.")
    script = _SCRIPT.format(setup=setup, calls=list(calls.values()))
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    for words, message in zip(calls, result.stdout.splitlines(), strict=True):
        assert words in message
