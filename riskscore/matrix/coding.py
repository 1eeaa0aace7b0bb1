"""Pack yes/no lines into blocks. A row's code in a block says which of the block's lines it ticks.

The cut-offs of a column part the rows into few bands, and its levels into few kinds, so they fall
in one block. Nothing here needs to know that, so columns that came already cut are packed as well.
"""

import numpy as np

from riskscore._utils.types import Bools, Codes

MOST_CODES = 32  # So that a set of codes fits in one machine word.
_FEW_CODES = 16  # Past this, a block takes only lines that add one code, to keep its tables small.


class Coder:
    """Takes lines one at a time, so that no more than one is held as ticks.

    Attributes
    ----------
    blocks, sizes
        Each block's codes, and how many different ones it has.
    """

    def __init__(self) -> None:
        self.blocks: list[Codes] = []
        self.sizes: list[int] = []
        self._ticked: list[list[int]] = []  # By block and line, the codes that tick it, as bits.

    def add(self, ticks: Bools) -> int:
        """Put a line in the last block if it fits, or else in a new one. Return the block."""
        from riskscore.matrix.kernels import move_ticked, sides_of_codes  # Numba is slow to import.

        if self.blocks:
            ticked, unticked = sides_of_codes(self.blocks[-1], ticks)
            split, size = ticked & unticked, self.sizes[-1]
            if size + split.bit_count() <= (MOST_CODES if split.bit_count() < 2 else _FEW_CODES):
                lines = [*self._ticked[-1], ticked & ~split]
                for new, old in enumerate((c for c in range(size) if split >> c & 1), size):
                    move_ticked(self.blocks[-1], ticks, old, new)
                    lines = [own | (own >> old & 1) << new for own in lines]
                    lines[-1] |= 1 << new
                self._ticked[-1], self.sizes[-1] = lines, size + split.bit_count()
                return len(self.blocks) - 1
        self.blocks.append(ticks.astype(np.uint8))
        self.sizes.append(2)
        self._ticked.append([0b10])
        return len(self.blocks) - 1

    def ticks_by_code(self) -> Bools:
        """Return whether each code ticks each line, of shape (lines, `MOST_CODES`)."""
        bits = np.array([own for lines in self._ticked for own in lines], dtype=np.int64)
        return np.asarray(bits[:, None] >> np.arange(MOST_CODES) & 1, dtype=bool)
