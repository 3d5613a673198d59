"""One module for each kind of figure of a model. Each reads result files only.

The docstring of its function `draw` is the figure's caption in the report.
"""
