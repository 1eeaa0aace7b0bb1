"""Write a cone program in the Conic Benchmark Format, which many solvers read."""

from collections.abc import Iterator

import numpy as np

from riskscore._utils.types import Floats
from riskscore.coefficients.affine import Affine
from riskscore.formulation.cone_program import ConicProgram


def cbf_lines(program: ConicProgram) -> Iterator[str]:
    """Yield the lines of the file. The format has no bounds and no names."""
    zero, nonnegative = program.rows_with_bounds()
    rows = Affine.stack(zero, nonnegative, program.exponential, program.quadratic)
    cones = [("L=", len(zero)), ("L+", len(nonnegative))]
    cones += [("EXP", 3)] * (len(program.exponential) // 3) + [("QR", len(program.quadratic))]
    cones = [(cone, size) for cone, size in cones if size]
    count, entries = len(program.cost), rows.matrix.tocoo()
    triples = zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True)

    yield from ("VER", "3", "", "OBJSENSE", "MIN", "", "VAR", f"{count} 1", f"F {count}", "")
    yield from _section("INT", [str(column) for column in np.flatnonzero(program.integer)])
    yield from ("CON", f"{len(rows)} {len(cones)}", *(f"{cone} {size}" for cone, size in cones), "")
    yield from _section("OBJACOORD", _nonzeros(program.cost))
    if program.constant:
        yield from ("OBJBCOORD", repr(program.constant), "")
    yield from _section("ACOORD", [f"{row} {column} {x!r}" for row, column, x in triples])
    yield from _section("BCOORD", _nonzeros(rows.offset))


def _section(keyword: str, entries: list[str]) -> list[str]:
    return [keyword, str(len(entries)), *entries, ""] if entries else []


def _nonzeros(vector: Floats) -> list[str]:
    return [f"{index} {x!r}" for index, x in enumerate(vector.tolist()) if x]
