"""Measured kinematics: their bins, the checks on them, and what their symmetry tells."""
