"""A galaxy, a trial, and a galaxy whose search has ended, as Datasets.

Each is made of `sections`, and describes the rest in its attributes, as JSON:

    galaxy          light_, mass_, and data<i>_ for each instrument
    trial           light_, data<i>_ with the fitted values, model_, stars_ (their potential) and weights_
    fitted galaxy   galaxy_, best_, trials_, samples_, profiles_, table_, and halo_ unless that is named
"""

import json
from dataclasses import asdict
from typing import Any

import xarray as xr

from triaxial.actions.fudge import StaeckelFudge
from triaxial.df.spline import SplineDF
from triaxial.errors import withheld_warnings
from triaxial.fit.galaxy import Galaxy
from triaxial.fit.halo import Halo
from triaxial.fit.light import MGE
from triaxial.fit.offsets import Offset
from triaxial.fit.search.fitted import FittedGalaxy
from triaxial.fit.search.search import Search
from triaxial.fit.settings import as_settings
from triaxial.fit.structure import Sampler
from triaxial.fit.trial import Ingredients, Trial
from triaxial.io.models import model_data, model_of
from triaxial.io.netcdf import FORMAT_VERSION
from triaxial.io.potentials import potential_data, potential_of
from triaxial.io.sections import merged, required, section
from triaxial.measured.histograms import Histograms
from triaxial.measured.kinematics import Kinematics
from triaxial.measured.rms import RmsVelocities
from triaxial.observe.instrument import Instrument
from triaxial.potential.profiles import PROFILES, Gaussians, VirialNFW

_KINEMATICS = {kind.__name__: kind for kind in (Kinematics, Histograms, RmsVelocities)}
_HALOES = PROFILES | {"VirialNFW": VirialNFW}
_RESULTS = "trials", "samples", "profiles", "table"
_OF_INSTRUMENT = "pixel_size", "psf", "position_angle", "corner"
_OF_KINEMATICS = "name", "centre", "systemic_velocity", "velocities"
_OF_TRIAL = (
    "mass_to_light",
    "noise_error",
    "mass_factor",
    "halo_mass",
    "dark_fraction",
    "freedom",
    "status",
    "light_error",
    "arcsec",
)


def described(item: Any) -> tuple[str, xr.Dataset]:
    """Return the kind of file for an `item`, and its contents."""
    if isinstance(item, Galaxy):
        return "galaxy", _galaxy_data(item)
    if isinstance(item, Trial):
        return "trial", _trial_data(item)
    if isinstance(item, FittedGalaxy):
        return "fitted galaxy", _fitted_data(item)
    raise TypeError(
        f"cannot save a {type(item).__name__}: give a model, a potential, foci, a Galaxy, a Trial, a "
        "FittedGalaxy or a Dataset"
    )


def rebuilt(data: xr.Dataset) -> Galaxy | Trial | FittedGalaxy:
    """Undo `described`."""
    if data.kind == "galaxy":
        return _galaxy_of(data)
    return _trial_of(data) if data.kind == "trial" else _fitted_of(data)


def _json(tree: Any) -> str:
    return json.dumps(tree, default=lambda values: values.tolist())


def _mge_data(mge: MGE) -> xr.Dataset:
    return xr.Dataset({name: ("gaussian", values) for name, values in asdict(mge).items()})


def _mge_of(data: xr.Dataset) -> MGE:
    return MGE(**{str(name): values.values for name, values in data.items()})


def _kinematics_data(data: Kinematics) -> xr.Dataset:
    tables = {
        "values": (("bin", "datum"), data.values),
        "errors": (("bin", "datum"), data.errors),
        "good": ("bin", data.good),
        "bins": (("y", "x"), data.instrument.bins),
    }
    attrs = {
        "kind": type(data).__name__,
        "instrument": _json({name: getattr(data.instrument, name) for name in _OF_INSTRUMENT}),
        "options": _json(
            {name: getattr(data, name) for name in _OF_KINEMATICS if hasattr(data, name)}
        ),
    }
    return xr.Dataset(tables, attrs=attrs)


def _kinematics_of(data: xr.Dataset) -> Kinematics:
    instrument = Instrument(bins=data.bins.values, **json.loads(data.instrument))
    options = json.loads(data.options)
    options["centre"] = tuple(options["centre"])
    options |= {name: data[name].values for name in ("values", "errors", "good")}
    return _KINEMATICS[data.kind](instrument, **options)


def _instruments(data: xr.Dataset) -> list[xr.Dataset]:
    return [required(data, f"data{i}_") for i in range(data.instruments)]


def _galaxy_data(galaxy: Galaxy) -> xr.Dataset:
    sections = {f"data{i}_": _kinematics_data(data) for i, data in enumerate(galaxy.kinematics)}
    sections["light_"] = _mge_data(galaxy.light)
    if galaxy.mass is not None:
        sections["mass_"] = _mge_data(galaxy.mass)
    return merged(sections).assign_attrs(
        instruments=len(galaxy.kinematics),
        distance=galaxy.distance.value,
        distance_error=galaxy.distance_error,
        redshift=galaxy.redshift,
        free_calibration=int(galaxy.free_calibration),
    )


def _galaxy_of(data: xr.Dataset) -> Galaxy:
    distance = float(data.distance)
    mass = section(data, "mass_")
    with withheld_warnings():  # which were given when it was first made
        return Galaxy(
            _mge_of(required(data, "light_")),
            list(map(_kinematics_of, _instruments(data))),
            f"{distance!r} Mpc",
            None if mass is None else _mge_of(mass),
            distance_error=f"{float(data.distance_error) * distance!r} Mpc",
            redshift=float(data.redshift),
            free_calibration=data.free_calibration,
        )


def _trial_data(trial: Trial) -> xr.Dataset:
    if trial.draws:
        raise ValueError(
            "a file cannot hold a trial's draws: save each of them, or fit without any"
        )
    sections = {
        f"data{i}_": _kinematics_data(data).assign(fitted=(("bin", "datum"), fitted))
        for i, (data, fitted) in enumerate(zip(trial.data, trial.fitted, strict=True))
    }
    sections["light_"] = _mge_data(trial.light)
    sections["model_"] = model_data(trial.model).assign_attrs(format_version=FORMAT_VERSION)
    sections["stars_"] = potential_data(trial._ingredients.of_stars)
    sections["weights_"] = xr.Dataset({"values": ("weight", trial._ingredients.weights)})
    return merged(sections).assign_attrs(
        trial.settings.attributes,
        instruments=len(trial.data),
        figures=_json({name: getattr(trial, name) for name in _OF_TRIAL}),
        method_error=trial.method_error,
        field=list(trial.field),
        offsets=_json(trial.offsets),
        gaussians=_json(trial.stars.parameters),
    )


def _trial_of(data: xr.Dataset) -> Trial:
    model: Any = model_of(required(data, "model_"), None)
    assert isinstance(model.df, SplineDF)
    assert isinstance(model.finder, StaeckelFudge)
    light, figures = _mge_of(required(data, "light_")), json.loads(data.figures)
    weights, field = data.weights_values.values, tuple(data.field.tolist())
    radius = light.effective_radius * figures["arcsec"]
    trial = Trial(
        light=light,
        data=list(map(_kinematics_of, _instruments(data))),
        fitted=[part.fitted.values for part in _instruments(data)],
        view=model.view,
        settings=as_settings(data.fit_settings),
        units=model.units,
        stars=Gaussians(**json.loads(data.gaussians)),
        field=field,
        offsets=[Offset(*offset) for offset in json.loads(data.offsets)],
        _ingredients=Ingredients(
            gravity=model.gravity,
            of_stars=potential_of(required(data, "stars_")),
            finder=model.finder,
            basis=model.df,
            weights=weights,
            residual=model.residual,
            refit=None,
            sampler=Sampler(model.df, [weights], model.finder, field, radius),
        ),
        **figures,
    )
    vars(trial).update(model=model, method_error=float(data.method_error))  # its cached properties
    return trial


def _fitted_data(fitted: FittedGalaxy) -> xr.Dataset:
    search = fitted.search
    sections = {f"{name}_": getattr(fitted, name) for name in _RESULTS}
    sections |= {"galaxy_": _galaxy_data(fitted.galaxy), "best_": _trial_data(fitted.best)}
    arguments = {name: ends for name, ends in search.space.ranges.items() if name != "u"}
    attrs = {
        "search": _json(arguments | {"mass_to_light": search.mass_to_light}),
        "settings": search.settings.attributes["fit_settings"],
    }
    if type(search.halo) in _HALOES.values():
        attrs["halo"] = _json([type(search.halo).__name__, search.halo.parameters])
    elif search.halo is not None:
        sections["halo_"] = potential_data(Halo(search.halo).potential)
    return merged(sections).assign_attrs(attrs)


def _fitted_of(data: xr.Dataset) -> FittedGalaxy:
    halo: Any = section(data, "halo_")
    if halo is not None:
        halo = potential_of(halo)
    elif "halo" in data.attrs:
        kind, parameters = json.loads(data.halo)
        halo = _HALOES[kind](**parameters)
    galaxy = _galaxy_of(required(data, "galaxy_"))
    search = Search(galaxy, halo=halo, settings=data.settings, **json.loads(data.search))
    results = {name: required(data, f"{name}_") for name in _RESULTS}
    search.continue_from(results["trials"])
    return FittedGalaxy(search, best=_trial_of(required(data, "best_")), **results)
