"""Initial values that were given for columns which turn out to be aliased."""

import numpy as np

from survform.arrays import Bools, Floats
from survform.kernels.linalg import PIVOT_TOLERANCE, cholesky


def without_aliased(init: Floats, aliased: Bools, information: Floats) -> Floats:
    """Hand the initial values of aliased columns over to the columns that they are made of.

    An aliased coefficient never moves, and is reported as missing. Left as it is, it would hold
    a part of the others' effects. The move is along a line on which the likelihood is constant.
    """
    held = init * aliased
    floor = np.where(aliased, np.inf, PIVOT_TOLERANCE * np.diag(information))
    return init - held + cholesky(information, floor).solve(information @ held)
