"""Writing a model in the format that a file's suffix names."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from riskscore._utils.atomic import atomic_write
from riskscore.card.base import Model
from riskscore.errors import InputError

SUFFIXES = (".txt", ".md", ".html", ".pdf", ".sql", ".xlsx", ".json")


def export_suffix(path: str | os.PathLike[str]) -> str:
    """Return the suffix of `path`, or refuse one that names no format before any work is done."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(
            f"The name {str(path)!r} does not say which format to write. "
            f"End it in one of {', '.join(SUFFIXES)}."
        )
    return suffix


def export(
    model: Model,
    path: str | os.PathLike[str],
    *,
    table: str = "people",
    paper: str = "A4",
    **sql: Any,
) -> None:
    """Write `model` to `path` atomically. `paper` is for PDF, and the rest for `Model.to_sql`."""
    renderers: dict[str, Callable[[], str]] = {
        ".txt": lambda: f"{model}\n",
        ".md": model.to_markdown,
        ".html": model.to_html,
        ".sql": lambda: f"{model.to_sql(table, **sql)}\n",
    }
    suffix = export_suffix(path)
    if suffix == ".json":
        model.save(path)
    elif suffix == ".xlsx":
        model.to_xlsx(path)
    elif suffix == ".pdf":
        model.to_pdf(path, paper)
    else:
        content = renderers[suffix]().encode()
        with atomic_write(path) as file:
            file.write(content)
