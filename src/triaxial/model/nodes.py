"""The velocity nodes of many points, each with the rule that its radius needs."""

from collections.abc import Callable

import numpy as np

from triaxial.actions.fudge import StaeckelFudge
from triaxial.df.base import DistributionFunction
from triaxial.model import moments
from triaxial.model.calibration import Calibration
from triaxial.model.quadrature import Shells, VelocityRule
from triaxial.support.arrays import Array


def over_nodes(
    df: DistributionFunction,
    finder: StaeckelFudge,
    points: Array,
    calibration: Calibration,
    accuracy: float,
    work: Callable[[Array, Shells, VelocityRule], None],
) -> None:
    """Call `work`, in threads, with the indices of a few `points`, their shells and their rule."""

    def over_group(rows: Array, rule: VelocityRule) -> None:
        moments.over_shells(
            df, finder, points[rows], rule, lambda chunk, shells: work(rows[chunk], shells, rule)
        )

    for rows, rule in calibration.groups(points, accuracy):
        over_group(np.arange(len(points))[rows], rule)
