"""One module for each kind of figure. Its `run` reads result files and returns the figure."""
