"""From f(J) to its self-consistent potential by iteration, and the growth of a bar under it."""
