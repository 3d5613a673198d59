"""Linear equations whose matrix is a fixed dense one plus a changing sparse one, as in `solver`.

This is mixed precision. Newton's method needs only a few digits of each step, since the next step
corrects it, and single precision gives them in half the time. Each such factor is tested, and once one
fails all later ones are in double.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, cho_factor, get_blas_funcs
from scipy.linalg.blas import dsymv

from triaxial.support.arrays import Array

#: The relative error that a solution in single precision may have, in the norm that the matrix defines.
_ERROR_ALLOWED = 0.02


class Cholesky:
    """Solves (`fixed` + addition) x = b for one addition after another. Each sum is positive definite."""

    def __init__(self, fixed: Array) -> None:
        self._fixed = fixed
        self._matrix = np.empty_like(fixed, np.float32)  # large, so every factorisation reuses it

    def factorise(self, addition: sparse.coo_array) -> None:
        """Prepare to `solve` with this `addition`."""
        if self._matrix.dtype == np.float32:
            if self._factorised_well(addition):
                return
            self._matrix = np.empty_like(self._fixed)
        self._factorise(addition)

    def solve(self, right: Array) -> Array:
        """Return x. For one `right` side, BLAS is twice as fast as LAPACK's `cho_solve`."""
        triangular = get_blas_funcs("trsv", [self._factor])
        halfway = triangular(self._factor, right, lower=1)
        return triangular(self._factor, halfway, lower=1, trans=1).astype(float)

    def _factorise(self, addition: sparse.coo_array) -> None:
        self._matrix[...] = self._fixed
        self._matrix[addition.coords] += addition.data
        self._factor, _ = cho_factor(
            self._matrix.T, lower=True, overwrite_a=True, check_finite=False
        )

    def _factorised_well(self, addition: sparse.coo_array) -> bool:
        """Factorise, and tell whether the result is accurate enough."""
        with np.errstate(all="ignore"):  # numbers beyond the range of the precision fail the test
            try:
                self._factorise(addition)
            except LinAlgError:
                return False
            return self._error(addition) < _ERROR_ALLOWED

    def _error(self, addition: sparse.coo_array) -> float:
        """Return the relative error of a solution, which is the size of the correction that it needs.

        The right side is random, so the solution lies along the directions that are hardest to solve for.
        """
        sizes = np.sqrt(self._fixed.diagonal() + addition.diagonal())
        right = sizes * np.random.default_rng(0).normal(size=len(sizes))
        x = self.solve(right)
        residual = right - dsymv(1.0, self._fixed.T, x) - addition @ x
        return float(np.sqrt(self.solve(residual) @ residual / (x @ right)))
