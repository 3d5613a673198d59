"""The D1 sweep: radial spheres under relaxation, and the threshold at which they grow a bar."""
