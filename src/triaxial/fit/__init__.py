"""Fitting a galaxy: its light and kinematics, their deprojection, and one trial model."""
