"""Seeded tables of growing size."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from riskscore._utils.types import Bools


class Table(NamedTuple):
    """Simulated records, and the number of lines that a sparse model of them may have."""

    X: pd.DataFrame
    adverse: Bools
    treated: Bools
    sparsity: int


def bank(sizes: int, seed: int | None) -> Iterator[Table]:
    """Yield tables from 200 × 6 up. Each has twice the rows of the last, and four more columns."""
    for size in range(sizes):
        yield simulated_survey(200 * 2**size, 6 + 4 * size, 3 + size, seed)


def simulated_survey(rows: int, questions: int, sparsity: int, seed: int | None) -> Table:
    """Draw correlated yes/no answers. Caseworkers also saw a need that nobody wrote down."""
    rng = np.random.default_rng(None if seed is None else [seed, rows, questions])
    need, common = rng.normal(size=(2, rows))
    answers = 0.5 * common[:, None] + rng.normal(size=(rows, questions)) > rng.random(questions)
    effects = rng.choice([-1, 1], questions) * 2.5 * 0.8 ** rng.permutation(questions)
    log_odds = (answers - answers.mean(axis=0)) @ effects + need - 0.5
    treated = rng.random(rows) < expit(need + answers[:, 0] - 1)
    X = pd.DataFrame(answers).add_prefix("q")
    return Table(X, rng.random(rows) < expit(log_odds), treated, sparsity)
