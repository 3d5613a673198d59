"""f(J) as a sum of splines: the basis, its response and the solver, for `match` and the fit."""
