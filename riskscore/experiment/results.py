"""The file that holds one cell's result."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from urllib.parse import quote

from riskscore._utils.atomic import atomic_write
from riskscore.errors import InputError
from riskscore.experiment.protocol import Cell, Settings, heading

OWN, PEERS = "cells", "peers"
"""The folders, within a run's own, of our results and of other packages' on the same cells."""


@dataclass(frozen=True)
class Result:
    """Each method's metrics on one cell, with all that they depend on."""

    cell: Cell
    settings: Settings
    data_digest: str
    propensity_model: str | None
    metrics: dict[str, dict[str, float]]

    def save(self, folder: Path) -> None:
        """Write the cell's file, whole or not at all."""
        cell = self.cell
        condition = heading(cell.confounding).removeprefix("γ = ").replace(" ", "-")
        name = f"{cell.replication:02}-{quote(cell.set_name, safe='')}-{condition}.json"
        folder.mkdir(parents=True, exist_ok=True)
        with atomic_write(folder / name) as file:
            file.write(json.dumps(asdict(self), indent=1, ensure_ascii=False).encode())


def read_results(folder: Path) -> list[Result]:
    """Return the results in a folder, which need not exist yet."""
    return [_read(path) for path in sorted(folder.glob("*.json"))]


def _read(path: Path) -> Result:
    try:
        fields = json.loads(path.read_bytes())
        return Result(Cell(**fields.pop("cell")), Settings(**fields.pop("settings")), **fields)
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"{str(path)!r} is not a result of the experiment. Delete it, and run again."
        ) from error
