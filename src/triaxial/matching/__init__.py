"""From a density to f(J), on a basis of splines that the fits to galaxies use too."""
