"""The choices that decide the result of a fit."""

import json
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from triaxial.support.arrays import positive, within
from triaxial.support.names import require_known

_RESOLUTIONS = 0.5, 1.5
#: The factors in the variants. Each changes the basis by about as much as the default is arbitrary.
_OTHER_RESOLUTION, _OTHER_FOCI = 0.7, 0.3


@dataclass(frozen=True)
class FitSettings:
    """The choices that decide the result of a fit. Every result records them.

    Parameters
    ----------
    resolution : float
        Multiplies the numbers of splines and of points along each dimension; from 0.5 to 1.5.
    smoothing : float, optional
        The weight of the penalty on rough f. By default the score chooses it.
    first_smoothing, least_smoothing, most_smoothing : float
        Where that choice starts, and its limits. It moves by factors of √10.
    extra_knots : bool, optional
        Use more knots in radius. By default they are used if f(J) cannot otherwise follow the light.
    light_sigma : float
        The relative error that is given to the deprojected light at each fitted point. A smaller one
        trades the fit to the kinematics for self-consistency.
    light_tail : float
        That error is multiplied by 1 + `light_tail` × (the light inside a point)/(the light outside),
        since an MGE's last Gaussian falls off faster than any data say.
    light_limit : float
        The rms miss of the light above which a trial is not self-consistent.
    averaged : bool, optional
        Average every term along orbits, so that the model is steady. By default that is done if there is
        a black hole or a halo, where M/L can otherwise be 7% off. With neither it changes M/L by about 1%.
    foci_factor : float
        Multiplies the squares of the foci. They only label the orbits of an averaged model, so a result
        should hardly depend on it.

    Examples
    --------
    >>> tx.FitSettings(light_sigma=0.01).replace(smoothing=1).smoothing
    1.0
    """

    resolution: float = 1.0
    smoothing: float | None = None
    first_smoothing: float = 0.3
    least_smoothing: float = 0.003
    most_smoothing: float = 30.0
    extra_knots: bool | None = None
    light_sigma: float = 0.02
    light_tail: float = 0.1
    light_limit: float = 0.05
    averaged: bool | None = None
    foci_factor: float = 1.0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            object.__setattr__(self, name, _checked(name, value))
        within(self.least_smoothing, "least_smoothing", 0, self.most_smoothing)
        first = min(max(self.first_smoothing, self.least_smoothing), self.most_smoothing)
        object.__setattr__(self, "first_smoothing", first)

    def replace(self, **changes: Any) -> "FitSettings":
        """Return these settings with some `changes`."""
        require_known(changes, [field.name for field in fields(self)], "setting")
        return replace(self, **changes)

    def for_masses(self, only_stars: bool) -> "FitSettings":
        """Return these settings with `averaged` decided."""
        return self.replace(averaged=not only_stars) if self.averaged is None else self

    @property
    def variants(self) -> list["FitSettings"]:
        """Settings that are as good as these, from which the error of the method comes."""
        coarser = _OTHER_RESOLUTION * self.resolution
        resolution = coarser if coarser >= _RESOLUTIONS[0] else self.resolution / _OTHER_RESOLUTION
        foci_factor = _OTHER_FOCI * self.foci_factor
        return [self.replace(resolution=resolution), self.replace(foci_factor=foci_factor)]

    @property
    def attributes(self) -> dict[str, str]:
        """The attribute that records the settings in a Dataset, as JSON."""
        return {"fit_settings": json.dumps(asdict(self))}


def _checked(name: str, value: Any) -> Any:
    if value is None and name in ("smoothing", "extra_knots", "averaged"):
        return None
    if name in ("extra_knots", "averaged"):
        if value not in (False, True):
            raise ValueError(f"{name} must be True, False or None, not {value!r}")
        return bool(value)
    if name == "resolution":
        return within(value, name, *_RESOLUTIONS)
    if name == "light_tail":
        return within(value, name, 0)
    if name in ("light_sigma", "light_limit") and positive(value, name) >= 1:
        raise ValueError(f"{name} is a share of the light, such as 0.02, and not {value}")
    return positive(value, name)


def as_settings(settings: Any, **shortcuts: Any) -> FitSettings:
    """Read a `FitSettings`, a dict or its JSON, or None. The `shortcuts` that are not None win."""
    settings = json.loads(settings) if isinstance(settings, str) else settings
    if settings is None or isinstance(settings, dict):
        settings = FitSettings().replace(**(settings or {}))
    if not isinstance(settings, FitSettings):
        raise TypeError(f"settings must be a FitSettings or a dict, not {type(settings).__name__}")
    return settings.replace(**{key: value for key, value in shortcuts.items() if value is not None})
