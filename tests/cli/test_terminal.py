import os
import subprocess
import sys
from pathlib import Path

import pytest

from riskscore import __version__
from riskscore.cli import main
from tests.cli.cards import CARD

COMMAND = [sys.executable, "-m", "riskscore"]


def test_version(run):
    assert run("--version") == (0, f"riskscore {__version__}\n", "")


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "riskscore", "fit", "--help"]
    result = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "Fit a scorecard" in result.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "pyarrow", "pyomo", "sklearn"}


def test_an_ascii_terminal_gets_the_card_spelt_out(run):
    CARD.save("card.json")
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    out = subprocess.check_output([*COMMAND, "show", "card.json"], env=environment).decode("ascii")
    assert "Gamma = 2" in out
    assert r"Z\xfcrich" in out


@pytest.mark.skipif(sys.platform == "win32", reason="Pipes break in another way there.")
def test_a_closed_pipe_ends_quietly(run):
    CARD.save("card.json")
    Path("new.csv").write_text("town,age,income,share\n" + "007,20,1,0\n" * 50_000)
    command = [*COMMAND, "score", "card.json", "new.csv"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().endswith(b"total,risk\n")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_a_closed_output_is_no_crash(run, monkeypatch):
    CARD.save("card.json")
    monkeypatch.setattr(sys, "stdout", None)
    with pytest.raises(SystemExit, match="0"):
        main(["show", "card.json"])
    sys.stdout.close()


def test_user_text_is_neither_markup_nor_escapes(run):
    CARD.save("card.json")
    err = run("show", "card.json", "--out", "[bold]\x1b[2J.txt").err
    assert err == "Wrote [bold]\\x1b[2J.txt.\n"
