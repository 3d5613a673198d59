"""The jobs that build a model and measure it.

Editing a module, or anything that it imports, re-runs all of its jobs. So the costly ones, which
build models, share their modules with no others.
"""
