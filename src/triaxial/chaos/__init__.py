"""Which orbits are resonant or chaotic, and how much of a model lies on them."""
