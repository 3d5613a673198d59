"""The names of a galaxy's results, and of the figures that are drawn from them."""

#: What the trials give, and what their posterior then gives.
OF_SEARCH = "search", "posterior"
OF_BEST = "table", "profiles", "maps", "orbits", "components", "model", "galaxy"
#: The figures that every fit has, besides that of its data.
OF_FIT = "maps", "chi2", "corner", "profiles", "orbits", "components"
DRAWN_FROM = {
    "data": ["data"],
    "maps": ["maps", "data"],
    "histograms": ["maps"],
    "chi2": ["search", "posterior"],
    "corner": ["posterior"],
    "profiles": ["profiles"],
    "orbits": ["orbits"],
    "components": ["components"],
}
