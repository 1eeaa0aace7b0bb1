from typing import NamedTuple

import pytest
from typer.testing import CliRunner

from riskscore.cli import app


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the command line in an empty folder. An exception that escapes fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, stdin=None):
        result = CliRunner().invoke(app, list(map(str, arguments)), stdin, catch_exceptions=False)
        return Run(result.exit_code, result.stdout_bytes.decode(), result.stderr)

    return run


@pytest.fixture
def refused(run):
    """Run a command that must end in one line of error and no result; return that line."""

    def refused(*arguments):
        status, out, err = run(*arguments)
        assert (status, out) == (2, "")
        assert err.splitlines()[-1].startswith("Error: ")
        return err.splitlines()[-1]

    return refused
