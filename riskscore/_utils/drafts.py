"""Hidden files that are written beside their target. They hold people's data, so none may stay."""

import os
import re
import secrets
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from riskscore._utils.termination import unwinding_on_termination

_MARK = "riskscore"


@contextmanager
def draft_of(target: Path) -> Iterator[Path]:
    """Yield a new empty file, which is removed unless it has been moved."""
    with unwinding_on_termination(), ExitStack() as stack:
        while True:
            # In the same folder, because a rename is atomic only within one file system.
            draft = target.with_name(f".{target.name[:40]}.{_MARK}-{secrets.token_hex(6)}.tmp")
            stack.callback(_remove, draft)
            draft.touch(exist_ok=False)
            # Until it is locked, another run may take it for abandoned.
            if _lock(draft, stack) is not False and draft.exists():
                break
        yield draft


def remove_abandoned(target: Path) -> None:
    """Remove the drafts that a killed run has left in the folder of `target`."""
    # Drafts of earlier releases lack the mark, so only their target shows that they are ours.
    ours = re.compile(rf"\.(.*\.{_MARK}-|{re.escape(target.name[:40])}\.)[0-9a-f]{{12}}\.tmp")
    with suppress(OSError):
        for name in filter(ours.fullmatch, os.listdir(target.parent)):  # noqa: PTH208 - Quicker.
            with suppress(OSError), ExitStack() as stack:
                if (draft := target.with_name(name)).is_file() and _lock(draft, stack):
                    draft.unlink()


def _lock(draft: Path, stack: ExitStack) -> bool | None:
    """Hold a lock until `stack` closes. False if another has it, and None where there are none."""
    if sys.platform == "win32":
        return True  # Windows itself refuses to remove a file that is being written.
    import fcntl

    try:
        fcntl.flock(stack.enter_context(draft.open("r+b")), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, FileNotFoundError):
        return False
    except OSError:
        return None
    return True


def _remove(draft: Path) -> None:
    with suppress(OSError):
        draft.unlink()
