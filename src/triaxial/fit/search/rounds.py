"""The sizes of a search's stages. They stand apart, so that planning a workflow need not import the fit."""

#: The rounds of the coarse search, which chooses the smoothing.
COARSE_ROUNDS = 3
#: The samples of a posterior that are fitted again by default.
REFITS = 12
