"""Writing a file so that a failure leaves the old one whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from riskscore.errors import InputError


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of `path` once the block has ended without error.

    A symbolic link is followed and an existing file keeps its permissions. A pipe or a device
    cannot be replaced, and is written to directly.

    Raises
    ------
    InputError
        If the system refuses: no such folder, no permission, a full disk.
    """
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"Give the path of the file to write, not {path!r}.")
    target = Path(os.path.expanduser(path))  # noqa: PTH111 - Path.expanduser fails on "~draft".
    try:
        if target.exists() and not target.is_file():
            with target.open("wb") as file:
                yield file
        else:
            with _replacing(Path(os.path.realpath(target))) as file:
                yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = error.strerror or str(error)
        if isinstance(error, FileNotFoundError) and not target.parent.exists():
            cause = f"the folder {str(target.parent)!r} does not exist"
        raise InputError(
            f"Could not write {str(path)!r}: {cause}. Any earlier file of that name is unchanged."
        ) from error


def made_folder(folder: str | os.PathLike[str]) -> Path:
    """Return the folder to write to, which is made if need be."""
    if not isinstance(folder, str | os.PathLike) or "\0" in str(folder):
        raise InputError(f"Give the path of the folder to write, not {folder!r}.")
    place = Path(os.path.expanduser(folder))  # noqa: PTH111 - Path.expanduser fails on "~draft".
    try:
        place.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Could not make the folder {str(folder)!r}: {error.strerror}.") from None
    return place


@contextmanager
def _replacing(target: Path) -> Iterator[BinaryIO]:
    # In the same folder, because a rename is atomic only within one file system.
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()
