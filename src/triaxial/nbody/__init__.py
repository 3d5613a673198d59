"""Particles: initial conditions, their evolution in their own gravity, and their shapes."""
