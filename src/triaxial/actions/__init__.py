"""Action finders: the Stäckel fudge with its foci, spherical actions, the generating function."""
