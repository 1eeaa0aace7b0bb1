"""Writing a file so that a failure leaves the old one whole."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from riskscore._utils.drafts import draft_of, remove_abandoned
from riskscore._utils.termination import termination_deferred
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


def write_together(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Replace some files of a folder, all or none. Every one is on the disk before any is moved."""
    targets = {Path(os.path.realpath(folder / name)): content for name, content in contents.items()}
    for target in targets:
        remove_abandoned(target)
    try:
        with ExitStack() as drafts:
            new = {target: drafts.enter_context(draft_of(target)) for target in targets}
            old = {
                target: drafts.enter_context(draft_of(target))
                for target in targets
                if target.exists()
            }
            for target, content in targets.items():
                with _written(new[target], target) as file:
                    file.write(content)
            for target, copy in old.items():
                shutil.copy2(target, copy)
            with termination_deferred():
                _move_all(new, old)
    except OSError as error:
        cause = error.strerror or str(error)
        raise InputError(
            f"Could not write to {str(folder)!r}: {cause}. Its files are unchanged."
        ) from error


def _move_all(new: Mapping[Path, Path], old: Mapping[Path, Path]) -> None:
    try:
        for target, draft in new.items():
            draft.replace(target)
    except BaseException:
        for target in (target for target, draft in new.items() if not draft.exists()):
            if target in old:
                old[target].replace(target)
            else:
                target.unlink()
        raise


@contextmanager
def _replacing(target: Path) -> Iterator[BinaryIO]:
    remove_abandoned(target)
    with draft_of(target) as draft:
        with _written(draft, target) as file:
            yield file
        draft.replace(target)


@contextmanager
def _written(draft: Path, target: Path) -> Iterator[BinaryIO]:
    with draft.open("wb") as file:
        if target.exists():
            shutil.copymode(target, draft)
        yield file
        file.flush()
        os.fsync(file.fileno())
