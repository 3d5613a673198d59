"""Compiled inner loops. They work on plain arrays and know one potential, the multipole table."""
