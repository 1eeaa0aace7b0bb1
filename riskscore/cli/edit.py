"""``riskscore edit``."""

import re
from pathlib import Path
from typing import Annotated

import typer

from riskscore.cli.commands import option
from riskscore.cli.output import check_output, deliver
from riskscore.cli.terminal import say
from riskscore.errors import InputError


def edit(
    card: Annotated[
        Path, typer.Argument(metavar="CARD", help="A saved card, or a .toml file of points.")
    ],
    *,
    changes: list[str] | None = option(
        "LINE=POINTS",
        "Set or add a line, as in 'age >= 65=2', or remove it with 0 points. The flag may be "
        "repeated.",
        name="--set",
    ),
    out: Path | None = option("FILE", "Write a .toml file to edit, or save the card as .json."),
) -> None:
    """Write a card out as text to edit, and read that back. Or write a new card by hand."""
    from riskscore._utils.atomic import atomic_write
    from riskscore.card.loading import load
    from riskscore.cli.points_file import as_scorecard, points_text, read_points

    check_output(out, card, suffixes=(".toml", ".json"))
    is_text = card.suffix.lower() != ".json" and not _is_json(card)
    old = read_points(card) if is_text else as_scorecard(load(card))
    new = old.edited(dict(map(_change, changes))) if changes else old
    if out is not None and out.suffix.lower() == ".toml":
        if is_text or changes:
            raise InputError("Only a saved card is written out as text. Save this as .json first.")
        with atomic_write(out) as file:
            file.write(points_text(new, card, out).encode(errors="replace"))
        say(f"Wrote {out}. Edit it, and then run: riskscore edit {out} --out new.json")
    elif out is None and not (is_text or changes):
        print(points_text(new, card, None), end="")
    else:
        deliver(new, out)


def _is_json(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(100).lstrip().startswith(b"{")


def _change(text: str) -> tuple[str, int]:
    line, _, points = text.rpartition("=")
    if (
        not line.strip()
        or line.rstrip().endswith((">", "<"))
        or not re.fullmatch(r"\s*[-+]?\d+\s*", points)
    ):
        raise InputError(f"--set must be a line and its points, as in 'age >= 65=2', not {text!r}.")
    return line.strip(), int(points)
