"""Where a result goes, checked before the work that makes it."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from riskscore.cli.terminal import say
from riskscore.errors import InputError

if TYPE_CHECKING:
    from riskscore.card.base import Model


def check_output(
    out: Path | None, *inputs: str | Path | None, suffixes: Collection[str] = ()
) -> None:
    """Refuse an --out that cannot be written, is one of the inputs, or has none of `suffixes`."""
    if out is None:
        return
    target = _resolved(out)
    if target.is_dir():
        raise InputError(f"--out names the folder {str(out)!r}. Give the name of a file.")
    if _resolved(out, follow=False).exists() and not target.is_file():
        return  # A pipe or a device.
    for source in filter(None, inputs):
        if target.exists() and _resolved(source).exists() and target.samefile(_resolved(source)):
            raise InputError(f"--out would overwrite the input {str(source)!r}. Give another name.")
    if suffixes and out.suffix.lower() not in suffixes:
        raise InputError(f"--out must end in one of {', '.join(suffixes)}, but is {str(out)!r}.")
    if not target.parent.is_dir():
        raise InputError(f"--out is in the folder {str(out.parent)!r}, which does not exist.")
    if not os.access(target.parent, os.W_OK) or (
        target.exists() and not os.access(target, os.W_OK)
    ):
        raise InputError(f"There is no permission to write {str(out)!r}. Give another --out.")


def check_folder(out: Path | None, *inputs: str | Path | None, files: Collection[str]) -> None:
    """Refuse an --out folder that cannot be made, or whose files cannot be written."""
    if out is None:
        return
    target = _resolved(out)
    nearest = next(place for place in (target, *target.parents) if place.exists())
    if not nearest.is_dir():
        raise InputError(f"--out must name a folder, but {nearest.name!r} is a file.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"There is no permission to write in {str(out)!r}. Give another --out.")
    for name in files if target.exists() else ():
        check_output(out / name, *inputs)


@contextmanager
def printing_after(result: object) -> Iterator[None]:
    """Print a result after saving it, so that neither a full disk nor a closed pipe loses it."""
    try:
        yield
    finally:
        print(result)


def deliver(model: "Model", out: Path | None) -> None:
    """Save a new model and print it."""
    with printing_after(model):
        if out is not None:
            model.save(out)
            say(f"Saved the card as {out}.")


def _resolved(path: str | Path, *, follow: bool = True) -> Path:
    expanded = os.path.expanduser(path)  # noqa: PTH111 - Path.expanduser fails on "~draft".
    return Path(os.path.realpath(expanded) if follow else expanded)
