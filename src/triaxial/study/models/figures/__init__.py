"""One module for each kind of figure of a model. It reads result files only."""
