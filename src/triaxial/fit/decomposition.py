"""The cold, warm, hot and counter-rotating light of a fitted galaxy, as Zhu et al. (2018) define them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from triaxial.fit.components import COMPONENTS, CUTS
from triaxial.fit.light import MGE
from triaxial.fit.structure import Light, OrbitSample
from triaxial.measured.kinematics import Kinematics
from triaxial.observe.sight import IMAGES, SkyGrid
from triaxial.support.arrays import Array, log_grid

#: The cells of the diagram, along the circularity and along the radius.
_CIRCULARITIES, _RADII = 40, 20
#: The grid on the sky has so many radii to a decade, and azimuths to half a turn. It starts this factor
#: inside an instrument's resolution.
_PER_DECADE, _AZIMUTHS, _INSIDE = 12, 24, 2
#: A component has no V and σ in a bin where it has less than this share of the light.
_FAINT = 0.02
#: The orbits that are projected at once, which bounds the working memory.
_AT_ONCE = 2000


def _component(circularity: Array) -> Array:
    return np.digitize(circularity, CUTS)


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Some `light` on a `sample`. The orbits within the `field` decide which sense is positive."""

    sample: OrbitSample
    light: Light
    field: float

    @cached_property
    def _circularity(self) -> Array:
        circularity = self.sample.circularity
        rotation = np.sum(self.light.about_z * circularity, where=self.sample.radius < self.field)
        return -circularity if rotation < 0 else circularity

    def within(self, r_max: float) -> xr.Dataset:
        """Return the shares and the diagram of the orbits whose mean radius is under `r_max`."""
        inside = self.sample.radius < r_max
        even, about_z, _ = (part[inside] / self.light.even[inside].sum() for part in self.light)
        senses = np.array([[1], [-1]])
        circularity, weight = senses * self._circularity[inside], (even + senses * about_z) / 2

        is_member = _component(circularity)[..., None] == range(len(COMPONENTS))
        by_orbit = np.sum(weight[..., None] * is_member, axis=0)
        share = by_orbit.sum(axis=0)
        noise = np.linalg.norm(by_orbit - np.outer(even, share), axis=0)

        edges = np.linspace(-1, 1, _CIRCULARITIES + 1), np.linspace(0, r_max, _RADII + 1)
        places = np.clip(circularity, -1, 1).ravel(), np.tile(self.sample.radius[inside], 2)
        diagram, *_ = np.histogram2d(*places, edges, weights=weight.ravel())
        circularities, radii = ((edge[1:] + edge[:-1]) / 2 for edge in edges)
        return xr.Dataset(
            {
                "share": ("component", share, {"units": "1"}),
                "share_error": ("component", noise, {"units": "1"}),
                "light": (("circularity", "r"), diagram, {"units": "1"}),
            },
            coords={
                "component": COMPONENTS,
                "circularity": circularities,
                "r": ("r", radii, {"units": "kpc"}),
            },
            attrs={"r_max": r_max},
        )

    def maps(
        self, data: Kinematics, mge: MGE, axes: Array, arcsec: float, speed: float
    ) -> xr.Dataset:
        """Return each component's light, mean velocity and dispersion in the bins of some `data`.

        `arcsec` is in kpc, and `speed` is the km/s in a model unit.
        """
        finest, farthest = data.instrument.span
        sky = SkyGrid(log_grid(finest / _INSIDE, farthest, _PER_DECADE), _AZIMUTHS)
        on_sky = self._on_sky(SkyGrid(sky.radii * arcsec, sky.azimuths), axes)
        per_light = on_sky / np.maximum(on_sky[0].sum(axis=1, keepdims=True), 1e-300)
        (even, odd), light = data.instrument.matrix(sky, mge)
        zeroth = np.maximum(even @ per_light[0], 1e-300)
        share = zeroth / zeroth.sum(axis=1, keepdims=True)
        zeroth[share < _FAINT] = np.nan
        mean = odd @ per_light[1] / zeroth
        sigma = np.sqrt(np.maximum(even @ per_light[2] / zeroth - mean**2, 0))

        area = np.bincount(data.instrument.bins.ravel() + 1)[1:] * data.instrument.pixel_size.prod()
        brightness = share * (light / np.maximum(area, 1e-300))[:, None]
        dims = "bin", "component"
        return (
            data.maps()[["good", "bin_of_pixel"]]
            .assign(
                share=(dims, share, {"units": "1"}),
                brightness=(dims, brightness, {"units": "solLum / pc2"}),
                velocity=(dims, speed * mean, {"units": "km / s"}),
                sigma=(dims, speed * sigma, {"units": "km / s"}),
            )
            .assign_coords(component=COMPONENTS)
        )

    def _on_sky(self, sky: SkyGrid, axes: Array) -> Array:
        """Return the sums of light × vⁿ as (n, node, component), where a positive v recedes."""
        orbits, count = self.sample.orbits, len(COMPONENTS)
        sums = np.zeros((3, (len(sky.points) + 1) * count))
        for first in range(0, len(orbits.xv), _AT_ONCE):
            part = slice(first, first + _AT_ONCE)
            x, v = np.split(orbits.xv[part], 2, axis=-1)
            even, about_z, about_x = (light[part] for light in self.light)
            for image in IMAGES:
                across, up, towards = axes * image
                node, is_opposite = sky.nearest(x @ across, x @ up)
                receding = np.where(is_opposite, 1, -1) * (v @ towards)
                turn_z, turn_x = image[0] * image[1], image[1] * image[2]
                for sense in (1, -1):
                    light = even + sense * (turn_z * about_z + turn_x * about_x)
                    component = _component(sense * turn_z * self._circularity[part])
                    place = (count * node + component[:, None]).ravel()
                    term = light[:, None] * orbits.share[part]
                    for moment in sums:
                        moment += np.bincount(place, term.ravel(), len(moment))
                        term = term * sense * receding
        return sums.reshape(3, -1, count)[:, :-1]
