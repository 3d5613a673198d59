"""Potentials with triaxial symmetry: the multipole expansion, analytic profiles and orbits."""
