"""What a single cell means: a number, a yes or no, or a level."""

import math
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats, Ints
from riskscore.data.cells.precision import as_written
from riskscore.data.tables import list_values, name_rows
from riskscore.errors import InputError

FLAG_WORDS = {"yes": 1.0, "y": 1.0, "true": 1.0, "no": 0.0, "n": 0.0, "false": 0.0}


def level_key(text: str) -> str:
    """Return the form in which levels, labels and headers compare: SQL's LOWER(TRIM(text))."""
    return text.strip(" ").lower()


def decoded(cell: object) -> object:
    """Return bytes, as SAS files give them, as text."""
    if not isinstance(cell, bytes):
        return cell
    try:
        return cell.decode()
    except UnicodeDecodeError:
        return cell.decode("cp1252", "replace")


def spell(cell: object) -> str:
    """Return a cell as trimmed text, with 1 and 1.0 spelled alike."""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return str(decoded(cell)).strip(" ")


def to_number(cell: object) -> float | None:
    """Return the number that a cell holds or spells, or None."""
    if isinstance(cell, str) and "_" in cell:  # Python would read "1_2" as twelve
        return None
    if not isinstance(cell, str | Real | Decimal | np.bool_):
        return None
    try:
        return float(cell)
    except ValueError:
        return None
    except OverflowError:
        return math.inf


def to_number_or_flag(cell: object) -> float | None:
    """Return what `to_number` does, but with 1 for yes and 0 for no."""
    number = to_number(cell)
    return FLAG_WORDS.get(level_key(str(cell))) if number is None else number


def distinct_cells(values: pd.Series, what: str) -> tuple[Ints, list[object]]:
    """Return a column's distinct cells, and each row's position among them.

    The position is -1 where a cell is missing or blank. `what` names the column in an error.
    """
    try:
        codes, uniques = pd.factorize(values)
    except (TypeError, NotImplementedError) as error:
        nested = np.array([not pd.api.types.is_scalar(cell) for cell in values])
        raise InputError(
            f"{what} holds a list or other container in {name_rows(values.index, nested)}. "
            "Each cell must be a string or a number: join a list's items with commas."
        ) from error
    plain = np.asarray(uniques)
    cells = (as_written(plain) if plain.dtype.kind == "f" else uniques).tolist()
    cells = [float(str(c)) if isinstance(c, np.float32 | np.float16) else decoded(c) for c in cells]
    filled = np.array([not isinstance(cell, str) or bool(cell.strip(" ")) for cell in cells])
    if filled.all():
        return codes, cells
    renumbered = np.append(np.where(filled, filled.cumsum() - 1, -1), -1)
    return renumbered[codes], [cell for cell, keep in zip(cells, filled, strict=True) if keep]


def spread(numbers: Sequence[float | None], codes: Ints) -> Floats:
    """Give each row the number of its distinct cell, and NaN where it has none."""
    return np.array([*numbers, None], dtype=np.float64)[codes]


def stored_numbers(values: pd.Series) -> Floats | None:
    """Return a column of a numeric or boolean type as floats, and None for any other type."""
    if values.dtype.kind == "c":
        raise InputError(f"Complex data not supported: {values.name!r} must hold real numbers.")
    if values.dtype.kind not in "biuf":
        return None
    if values.dtype.kind == "f" and (size := getattr(values.dtype, "itemsize", 8)) < 8:
        return as_written(values.to_numpy(dtype=f"f{size}", na_value=np.nan))
    if isinstance(values.dtype, np.dtype):
        return np.ascontiguousarray(values.to_numpy(), dtype=np.float64)
    return values.to_numpy(dtype=np.float64, na_value=np.nan)


def read_numbers(values: pd.Series, what: str) -> Floats:
    """Return a column of plain numbers, with NaN where it is missing. `what` names it in errors."""
    numbers = stored_numbers(values)
    if numbers is None:
        codes, cells = distinct_cells(values, what)
        parsed = [to_number(cell) for cell in cells]
        if None in parsed:
            stray = np.array([*(number is None for number in parsed), False])[codes]
            raise InputError(
                f"{what} must hold numbers, but has {list_values(values[stray].unique(), limit=3)} "
                f"in {name_rows(values.index, stray)}. Correct that, or leave the cell empty if "
                "the value is missing."
            )
        numbers = spread(parsed, codes)
    infinite = np.isinf(numbers)
    if infinite.any():
        raise InputError(
            f"{what} is infinite in {name_rows(values.index, infinite)}. "
            "Give a finite number, or leave it empty if it is missing."
        )
    return numbers


def level_shares(values: pd.Series, weights: Floats) -> Floats:
    """Return each level's share of the weight in a conformed text column.

    Shares are rounded, so that the order of the rows cannot break a tie.
    """
    codes = values.cat.codes.to_numpy().astype(np.int64)
    totals = np.bincount(codes + 1, weights, len(values.cat.categories) + 1)
    shares: Floats = np.round(totals[1:] / weights.sum(), 9)
    return shares
