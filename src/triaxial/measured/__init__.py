"""Measured kinematics: their bins, the checks on them, and their symmetry."""
