"""Weighted operations on the columns of a matrix."""

import numpy as np

from riskscore._utils.threads import blas_threads_for
from riskscore._utils.types import Bools, Floats

# A column is dependent if earlier ones explain all but this share of its variance.
_MIN_RESIDUAL = 1e-10
# A column is constant if it varies by less than this share of its size.
_NOISE = 1e-14


def standardized(matrix: Floats, weights: Floats) -> Floats:
    """Return the columns with weighted mean 0 and variance 1, and constant ones as zeros."""
    whole, low, high = weights.sum(), matrix.min(axis=0), matrix.max(axis=0)
    varies = high - low > _NOISE * np.maximum(-low, high)
    # Mapping to [0, 1] first keeps huge values from overflowing and large offsets from rounding.
    scaled: Floats = matrix - low
    scaled /= np.where(varies, high - low, np.inf)
    scaled -= weights @ scaled / whole
    deviation = np.sqrt(np.einsum("i,ij,ij->j", weights, scaled, scaled) / whole)
    scaled /= np.where(deviation > 0, deviation, 1.0)
    return scaled


def independent_columns(matrix: Floats, weights: Floats) -> Bools:
    """Mark the columns that are neither constant nor an affine combination of earlier ones.

    Only rows of positive weight count.
    """
    counted = weights > 0
    if not counted.all():
        matrix, weights = matrix[counted], weights[counted]
    with blas_threads_for(matrix.size):
        scaled = standardized(matrix, weights)
        scaled *= np.sqrt(weights / weights.sum())[:, None]
        correlation = scaled.T @ scaled

    # A Cholesky factorisation that passes over each column whose pivot vanishes.
    rows, columns = matrix.shape
    factor = np.zeros((min(rows - 1, columns), columns))
    independent = np.zeros(columns, dtype=bool)
    rank = 0
    for j in range(columns):
        residual = correlation[j, j:] - factor[:rank, j] @ factor[:rank, j:]
        if residual[0] > _MIN_RESIDUAL and rank < len(factor):
            factor[rank, j:] = residual / np.sqrt(residual[0])
            independent[j] = True
            rank += 1
    return independent
