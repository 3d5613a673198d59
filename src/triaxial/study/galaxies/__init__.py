"""Fits to galaxies' data, spread over batches of trials."""
