"""The components of Zhu et al. (2018). They stand apart, so that drawing them need not import the fit."""

COMPONENTS = ["cold", "warm", "hot", "counter"]
#: The circularities between those.
CUTS = 0.8, 0.25, -0.25
