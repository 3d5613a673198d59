"""The time average f̄ of a distribution function along its orbits, which is steady whatever f is."""
