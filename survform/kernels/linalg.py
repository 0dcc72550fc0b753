"""Linear algebra for information matrices that may be singular, and for tall design matrices."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from survform.arrays import Bools, Floats

PIVOT_TOLERANCE = float(np.finfo(float).eps ** 0.75)
_CHUNK_VALUES = 65_536


def row_chunks(x: Floats) -> Iterator[slice]:
    """Cut a tall matrix into blocks of rows that fit in the processor's cache."""
    rows = max(_CHUNK_VALUES // max(x.shape[1], 1), 512)
    return (slice(start, start + rows) for start in range(0, len(x), rows))


def dot(a: Floats, b: Floats) -> Any:
    """Return a @ b, where at least one of them is a vector.

    Memory limits such a product. BLAS's threads gain it little, and on a machine that shares its
    cores they halve the speed of a fit, as they spin between calls. So einsum does the large ones.
    """
    if a.size + b.size < 9000:
        return a @ b
    return np.einsum({(1, 1): "i,i", (2, 1): "ij,j", (1, 2): "i,ij"}[a.ndim, b.ndim], a, b)


def weighted_gram(x: Floats, weights: Floats) -> Floats:
    """Return X' diag(w) X, with no temporary as large as X."""
    if x.size <= _CHUNK_VALUES // 16:
        gram: Floats = (x.T * weights).dot(x)
        return (gram + gram.T) / 2
    gram = np.zeros((x.shape[1], x.shape[1]))
    # Z'Z takes half the arithmetic of Z'X, but BLAS is slower to start on it.
    root = np.sqrt(weights) if x.shape[1] > 16 and (weights >= 0).all() else None
    for rows in row_chunks(x):
        block = x[rows].T * (weights if root is None else root)[rows]
        gram += block @ (x[rows] if root is None else block.T)
    return (gram + gram.T) / 2


def exact_product(x: Floats, beta: Floats) -> Floats:
    """Return X beta such that equal rows get exactly equal values, which BLAS does not promise."""
    result = np.zeros(len(x))
    for start in range(0, len(x), _CHUNK_VALUES // 2):
        rows = slice(start, start + _CHUNK_VALUES // 2)
        for column, coefficient in zip(x[rows].T, beta, strict=True):
            result[rows] += column * coefficient
    return result


def quadratic_forms(x: Floats, matrix: Floats) -> Floats:
    """Return x' M x for each row x, for a matrix M that is a variance."""
    return np.maximum(np.einsum("ij,ij->i", x @ matrix, x), 0)  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Cholesky:
    """The factor L L' of the rows and columns of a symmetric matrix that are `kept`."""

    lower: Floats
    kept: Bools

    def solve(self, b: Floats) -> Floats:
        """Solve A x = b, with zero for the aliased columns."""
        if len(self.lower) == len(b) > 0:
            return np.asarray(lapack.dpotrs(self.lower, b, lower=1)[0])
        x = np.zeros(b.shape)
        if self.kept.any():
            x[self.kept] = lapack.dpotrs(self.lower, b[self.kept], lower=1)[0]
        return x

    def inverse(self) -> Floats:
        """Return the generalised inverse that is zero in the aliased rows and columns."""
        inverse = self.solve(np.eye(len(self.kept)))
        return (inverse + inverse.T) / 2


def cholesky(matrix: Floats, floor: Floats) -> Cholesky:
    """Factor a matrix in the order of its columns, skipping those whose pivot is at most `floor`.

    So of several collinear columns it is the last that is aliased, as in R.
    """
    kept = np.ones(len(matrix), bool)
    if len(matrix):
        lower, failed = lapack.dpotrf(matrix, lower=1)
        if not failed and (lower.diagonal() ** 2 > floor).all():
            return Cholesky(lower, kept)
    lower = np.zeros(matrix.shape)
    for k in range(len(matrix)):
        column = matrix[k:, k] - lower[k:, :k] @ lower[k, :k]
        kept[k] = column[0] > floor[k]
        if kept[k]:
            lower[k:, k] = column / np.sqrt(column[0])
    return Cholesky(lower[np.ix_(kept, kept)], kept)


def chi_square(
    u: Floats, variance: Floats, tolerance: float = PIVOT_TOLERANCE
) -> tuple[float, int]:
    """Return u' V⁻ u and the rank of V. The units of the columns do not affect the rank."""
    factor = cholesky(variance, tolerance * np.abs(variance.diagonal()))
    return float(u @ factor.solve(u)), int(factor.kept.sum())
