"""Equilibrium copies of snapshots."""
