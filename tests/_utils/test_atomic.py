import errno
import os
import signal
import subprocess
import sys

import pytest

from riskscore import RiskScoreError
from riskscore._utils.atomic import atomic_write


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "card.json"
    path.write_bytes(b"old")
    return path


def write(path):
    with atomic_write(path) as file:
        file.write(b"new")


def test_a_full_disk_leaves_the_old_file_and_no_litter(old, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(RiskScoreError, match=r"card\.json.*No space left"):
        write(old)
    assert old.read_bytes() == b"old"
    assert list(old.parent.iterdir()) == [old]


def test_sudden_death_while_writing_leaves_the_old_file(old):
    script = (
        "import os, sys; from riskscore._utils.atomic import atomic_write\n"
        "with atomic_write(sys.argv[1]) as file: file.write(b'ne'); file.flush(); os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", script, old]).returncode == 9
    assert old.read_bytes() == b"old"


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and permissions")
def test_links_and_permissions_are_kept(old):
    old.chmod(0o640)
    link = old.with_name("link.json")
    link.symlink_to(old)
    write(link)
    assert link.is_symlink()
    assert old.read_bytes() == b"new"
    assert old.stat().st_mode & 0o777 == 0o640


def test_a_bad_path_is_named(tmp_path):
    with pytest.raises(RiskScoreError, match=r"folder .*absent' does not exist"):
        write(tmp_path / "absent" / "card.json")
    with pytest.raises(RiskScoreError, match="Could not write"):
        write(tmp_path)
    with pytest.raises(RiskScoreError, match="not None"):
        write(None)


WRITER = """
import signal, sys
from riskscore._utils.atomic import atomic_write
for number in (signal.SIGHUP, signal.SIGTERM):
    signal.signal(number, signal.SIG_DFL)  # Under nohup it would inherit an ignored one.
with atomic_write(sys.argv[1]) as file:
    file.write(b"scores" * 10_000)
    print(flush=True)
    sys.stdin.read()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals.")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGKILL"])
def test_a_killed_run_leaves_no_draft_after_the_next(tmp_path, name):
    def write():
        with atomic_write(tmp_path / "other.csv"):
            pass
        return len(list(tmp_path.glob(".*")))

    command, pipe = [sys.executable, "-c", WRITER, tmp_path / "scores.csv"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe) as writer:
        writer.stdout.readline()
        assert write() == 1, "The draft of a run that is still going must stay."
        writer.send_signal(number := getattr(signal, name))
        assert writer.wait(timeout=60) == -number
    assert len(list(tmp_path.glob(".*"))) == (name == "SIGKILL")
    assert write() == 0
