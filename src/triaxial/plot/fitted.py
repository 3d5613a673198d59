"""The figures of a galaxy whose search has ended."""

from matplotlib.figure import Figure

from triaxial.fit.search.fitted import FittedGalaxy
from triaxial.plot import histograms, kinematics, posterior, structure
from triaxial.plot.style import marked
from triaxial.support.names import unknown


def figure(fitted: FittedGalaxy, kind: str, title: str) -> Figure:
    """Do what `FittedGalaxy.plot` describes."""
    best, samples = fitted.best, fitted.samples
    of_result = marked(title, samples.settled)
    of_best = marked(f"{title}: {best.summary}".removeprefix(": "), samples.settled)
    as_read = [data.maps() for data in fitted.galaxy.kinematics]
    kinds = {
        "data": lambda: kinematics.as_read(as_read, best.light, title, shown=True),
        "maps": lambda: kinematics.comparison(best.maps, best.light, of_best, shown=True),
        "histograms": lambda: histograms.in_bins(best.maps, None, of_best, shown=True),
        "chi2": lambda: posterior.scores(fitted.trials, samples, title, shown=True),
        "corner": lambda: posterior.corner(samples, title=title),
        "profiles": lambda: structure.profiles(fitted.profiles, of_result, shown=True),
        "orbits": lambda: structure.orbits(best.decomposition(), of_result, shown=True),
        "components": lambda: structure.components(best.component_maps(), of_result, shown=True),
    }
    if kind not in kinds:
        raise ValueError(unknown("kind of figure", kind, kinds))
    return kinds[kind]()
