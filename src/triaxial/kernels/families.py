"""The numbers of the orbit families, as the doubles that the kernels hold in their lanes.

They are those of `triaxial.Family`. A bound orbit's number has a term for each of λ and μ that turns
before the lower end of its range. A box has neither, and an outer long-axis tube has both.
"""

UNBOUND = -1.0
BOX = 0.0
SHORT_AXIS_TUBE = 1.0
INNER_LONG_AXIS_TUBE = 2.0
OUTER_LONG_AXIS_TUBE = 3.0

#: The terms that λ and μ add.
CLEAR_LAMBDA = SHORT_AXIS_TUBE
CLEAR_MU = INNER_LONG_AXIS_TUBE
