"""The search over trial potentials, and the posterior that it gives."""
