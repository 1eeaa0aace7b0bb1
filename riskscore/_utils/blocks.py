"""Work through a tall matrix in blocks of rows, so that no temporary is as large as it is."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

_CELLS = 2_000_000


def row_blocks(matrix: NDArray[Any]) -> Iterator[slice]:
    """Yield slices that cover the rows."""
    step = 1 + _CELLS // max(matrix.shape[1], 1)
    return (slice(start, start + step) for start in range(0, len(matrix), step))
