"""The good bins of all a galaxy's instruments, as one set of data."""

from typing import Any

import numpy as np

from triaxial.fit import offsets, weights
from triaxial.fit.light import MGE
from triaxial.fit.losvds import Losvds
from triaxial.fit.measures import GaussHermite, measure_of
from triaxial.measured.histograms import Histograms
from triaxial.measured.kinematics import Kinematics, turned_together
from triaxial.observe import hermite
from triaxial.observe.instrument import checked_position_angle
from triaxial.observe.sight import SkyGrid
from triaxial.support.arrays import Array, log_grid

#: The grid on the sky has so many radii to a decade, and azimuths to half a turn. Few are needed,
#: since a transform per unit of light changes slowly. Across a disc it changes faster.
_SKY_RADII, _SKY_AZIMUTHS_PER_ANGLE = 6, 2
#: It reaches beyond the data by these factors, inwards and outwards, so that they are interpolated.
_INNER_MARGIN, _OUTER_MARGIN = 2.5, 1.15

#: The share of the bins at each extreme of V and σ that is ignored in choosing the frequencies, so
#: that a few wild bins do not decide them.
_OUTLIERS = 0.02
#: The period in velocity spans so many σ, besides ±V, so that the wings of a profile do not wrap round.
_PERIOD_IN_SIGMAS = 8.5
#: A library's time and memory grow with the number of frequencies, so that is limited.
_MOST_FREQUENCIES = 64


class Observations:
    """Lengths are in arcsec and velocities in km/s.

    Attributes
    ----------
    measures : list
        One for each instrument.
    moments : array (bin, 2)
        V and σ, or what stands for them.
    centres : array (bin, 2)
    """

    def __init__(self, kinematics: list[Kinematics], light: MGE, free_calibration: bool) -> None:
        self.kinematics = kinematics
        self._light = light
        self.measures = [
            measure_of(data, free_calibration and i > 0) for i, data in enumerate(kinematics)
        ]
        self.moments = np.vstack([data.moments.values[data.good, :2] for data in kinematics])
        self.centres = np.vstack([data.instrument.centres[data.good] for data in kinematics])
        self._sky_radii = _sky_radii(kinematics)
        self._matrices: dict[tuple[int, float | None], Array] = {}

    @property
    def field(self) -> tuple[float, float]:
        """The radii between which the data say something."""
        return _INNER_MARGIN * self._sky_radii[0], self._sky_radii[-1] / _OUTER_MARGIN

    @property
    def unresolved(self) -> float:
        """The radius inside which only the total light is known: the MGE's core, or the sharpest PSF."""
        finest, _ = self.field
        return max(float(self._light.sigma.min()), finest)

    def sky(self, angles: int) -> SkyGrid:
        """Return the grid on the sky that goes with so many `angles` to a quadrant in space."""
        return SkyGrid(self._sky_radii, _SKY_AZIMUTHS_PER_ANGLE * angles)

    def turned(self, position_angle: Any) -> list[Kinematics]:
        """Return the kinematics with the first instrument at a `position_angle`, or as they are."""
        if position_angle is None:
            return self.kinematics
        return turned_together(self.kinematics, checked_position_angle(position_angle))

    def to_bins(self, sky: SkyGrid, position_angle: Any) -> Array:
        """Return the pair of maps from the grid `sky` to all good bins. The latest is kept."""
        angle = None if position_angle is None else checked_position_angle(position_angle)
        key = sky.azimuths, angle
        if key not in self._matrices:
            parts = []
            for data in self.turned(angle):
                pair, _ = data.instrument.matrix(sky, self._light)
                parts.append(pair[:, data.good])
            self._matrices = {key: np.concatenate(parts, axis=1)}
        return self._matrices[key]

    @property
    def frequencies(self) -> Array:
        """Frequencies, per km/s, that suit both the widest and the narrowest line profiles."""
        velocity, sigma = self.moments.T
        narrowest, widest = np.quantile(sigma, [_OUTLIERS, 1 - _OUTLIERS])
        fastest = np.quantile(abs(velocity), 1 - _OUTLIERS)
        series = [m.values.shape[1] for m in self.measures if isinstance(m, GaussHermite)]
        widening = hermite.widening(max(series, default=2))
        period = widening * _PERIOD_IN_SIGMAS * widest + 2 * fastest
        narrowest /= widening
        for data in self.kinematics:
            if isinstance(data, Histograms):  # so that no step is counted twice
                period = max(period, 2 * abs(data.velocities).max() + data.step)
        return hermite.frequencies(period, narrowest, _MOST_FREQUENCIES)

    def fitted(
        self, terms: Losvds, solution: weights.Solution, rng: np.random.Generator | None = None
    ) -> tuple[list[Array], list[offsets.Offset]]:
        """Return the model's counterpart of each instrument's values, and each one's offset.

        Masked bins have NaN. With an `rng` the offsets are random draws.
        """
        ends = np.cumsum([data.good.sum() for data in self.kinematics])
        by_instrument = np.split(terms.of(solution.x), ends[:-1])
        fitted, found = [], []
        for data, measure, transforms in zip(
            self.kinematics, self.measures, by_instrument, strict=True
        ):
            model, offset = measure.of(terms.k / solution.speed, transforms), offsets.Offset()
            if measure.is_free:
                noise = rng.normal(size=offsets.COUNT) if rng else np.zeros(offsets.COUNT)
                model, offset = offsets.applied(model, measure.values, measure.errors, noise)
            fitted.append(np.full(data.values.shape, np.nan))
            fitted[-1][data.good] = model
            found.append(offset)
        return fitted, found


def _sky_radii(kinematics: list[Kinematics]) -> Array:
    """Return radii that cover the good bins of every instrument."""
    spans = []
    for data in kinematics:
        # A pixel with no bin has the index -1, which picks the False that is appended.
        good_pixels = np.append(data.good, False)[data.instrument.bins]
        spans.append(data.instrument.replace(bins=np.where(good_pixels, 0, -1)).span)
    finest, farthest = np.transpose(spans)
    return log_grid(finest.min() / _INNER_MARGIN, _OUTER_MARGIN * farthest.max(), _SKY_RADII)
