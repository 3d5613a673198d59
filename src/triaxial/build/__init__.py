"""Ways to a model: relaxation, matching a density, and the growth of a bar."""
