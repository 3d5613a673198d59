"""The jobs that build a model and measure it."""
