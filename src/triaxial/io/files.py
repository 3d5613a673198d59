"""Saving and loading models, potentials, foci and results.

A file never holds code. A user's own distribution function is saved as a few of its values, against
which the function given to `load` is checked.
"""

import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from triaxial.actions.foci import Foci
from triaxial.actions.fudge import SphericalActions, StaeckelFudge
from triaxial.actions.generating import GeneratingFunction
from triaxial.arrays import Array
from triaxial.atomic import PathLike
from triaxial.datasets import variable
from triaxial.df.base import DistributionFunction
from triaxial.df.families import FAMILIES
from triaxial.errors import FormatError
from triaxial.io import netcdf
from triaxial.model.base import BaseModel
from triaxial.model.composite import Composite
from triaxial.model.model import Model
from triaxial.potential.harmonics import orders
from triaxial.potential.multipole import Multipole

_HISTORY = "history_"
_FINDER_OPTIONS: dict[type, tuple[str, ...]] = {
    StaeckelFudge: ("nodes",),
    SphericalActions: ("nodes",),
    GeneratingFunction: ("periods", "samples", "n_max", "retries", "tolerance"),
}
_PROBES = np.array(np.meshgrid(*[[0.03, 0.4, 2.0]] * 3)).reshape(3, -1)


def save(
    item: BaseModel | Multipole | Foci | xr.Dataset, path: PathLike, **attributes: Any
) -> None:
    """Write a model, a potential, foci or a Dataset of results, with any further `attributes`."""
    if isinstance(item, BaseModel):
        kind, data = "model", _model_data(item)
    elif isinstance(item, Multipole):
        kind, data = "potential", _potential_data(item)
    elif isinstance(item, Foci):
        kind, data = "foci", _foci_data(item)
    elif isinstance(item, xr.Dataset):
        kind, data = "result", item
    else:
        raise TypeError(
            f"cannot save a {type(item).__name__}: give a model, a potential, foci or a Dataset"
        )
    netcdf.write(data.assign_attrs(attributes), path, kind)


def load(
    path: PathLike, df: Callable[..., Any] | Mapping[str, Callable[..., Any]] | None = None
) -> Any:
    """Read what `save` wrote.

    For a model of your own distribution function, give that function as `df`; for several
    components, a dict by name. Without it the potential and the history are still there.
    """
    data = netcdf.read(path)
    readers: dict[str, Callable[[xr.Dataset], Any]] = {
        "model": lambda d: _model(d, df),
        "potential": _potential,
        "foci": _foci,
    }
    try:
        return readers[data.kind](data) if data.kind in readers else data
    except (KeyError, AttributeError) as error:
        raise FormatError(f"{path} is an incomplete {data.kind} file: {error}") from error


def _potential_data(potential: Multipole) -> xr.Dataset:
    radial, (n, m) = potential.radial, orders(potential.l_max).T
    return xr.Dataset(
        {
            "phi_lm": variable(
                "radius harmonic", radial.values, "energy", "less the escape energy"
            ),
            "dphi_lm": variable("radius harmonic", radial.slopes, "energy", "derivative by ln r"),
            "scale": variable("", potential.scale, "length"),
            "escape_energy": variable("", potential.escape_energy, "energy"),
        },
        coords={
            "radius": variable("radius", radial.radii, "length"),
            "l": ("harmonic", n),
            "m": ("harmonic", m),
        },
    )


def _potential(data: xr.Dataset) -> Multipole:
    return Multipole(
        data.radius.values,
        data.phi_lm.values,
        data.dphi_lm.values,
        float(data.scale),
        float(data.escape_energy),
    )


def _foci_data(foci: Foci) -> xr.Dataset:
    return xr.Dataset(
        {
            name: variable("energy", getattr(foci, name), "area")
            for name in ("delta1_squared", "delta2_squared")
        },
        coords={"energy": variable("energy", foci.energy, "energy")},
        attrs={"foci_rule": foci.rule},
    )


def _foci(data: xr.Dataset) -> Foci:
    return Foci(
        data.energy.values, data.delta1_squared.values, data.delta2_squared.values, data.foci_rule
    )


def _model_data(model: Any) -> xr.Dataset:
    finder = model.finder
    if type(finder) not in _FINDER_OPTIONS:
        raise TypeError(f"cannot save a model whose finder is a {type(finder).__name__}")
    parts = [_potential_data(model.potential)]
    if isinstance(finder, StaeckelFudge):
        parts.append(_foci_data(finder.foci))
    if (history := model.history) is not None:
        renamed = history.rename(
            {name: f"{_HISTORY}{name}" for name in {*history.variables, *history.dims}}
        )
        parts.append(
            renamed.drop_attrs(deep=False).assign_attrs(
                {f"{_HISTORY}{k}": v for k, v in history.attrs.items()}
            )
        )
    components = model.components if isinstance(model, Composite) else {"": model}
    return xr.merge(parts, combine_attrs="no_conflicts").assign_attrs(
        converged=int(model.converged),
        composite=int(isinstance(model, Composite)),
        finder=type(finder).__name__,
        finder_options=json.dumps(
            {name: getattr(finder, name) for name in _FINDER_OPTIONS[type(finder)]}
        ),
        components=json.dumps({name: _describe(part) for name, part in components.items()}),
    )


def _describe(model: Model) -> dict[str, Any]:
    df = model.df
    entry = {"accuracy": model.accuracy, "rotation": model.rotation}
    if type(df) in FAMILIES.values():
        return entry | {"df": type(df).__name__, "parameters": df.parameters}
    return entry | {
        "df": "user",
        "parameters": {"mass": df.mass, "scale_radius": df.scale_radius},
        "probes": df.profile(_PROBES).tolist(),
    }


def _missing_function(J: Array) -> Array:
    raise ValueError(
        "this model has a user's own distribution function, which a file cannot hold: "
        "load(path, df=function)"
    )


def _df(entry: dict[str, Any], function: Callable[..., Any] | None) -> DistributionFunction:
    if entry["df"] != "user":
        return FAMILIES[entry["df"]](**entry["parameters"])
    df = (
        function
        if isinstance(function, DistributionFunction)
        else DistributionFunction(function or _missing_function, **entry["parameters"])
    )
    same_scales = entry["parameters"] == {"mass": df.mass, "scale_radius": df.scale_radius}
    if function is not None and not (
        same_scales and np.allclose(df.profile(_PROBES), entry["probes"], rtol=1e-9, atol=0)
    ):
        raise ValueError("df is not the distribution function that this model was saved with")
    return df


def _model(data: xr.Dataset, functions: Any) -> BaseModel:
    options = json.loads(data.finder_options) | (
        {"foci": _foci(data)} if data.finder == "StaeckelFudge" else {}
    )
    finder = {kind.__name__: kind for kind in _FINDER_OPTIONS}[data.finder](
        _potential(data), **options
    )
    history = None
    if f"{_HISTORY}converged" in data.attrs:
        history = data[[name for name in data.variables if str(name).startswith(_HISTORY)]]
        history = history.rename(
            {name: str(name).removeprefix(_HISTORY) for name in {*history.variables, *history.dims}}
        )
        history.attrs = {
            k.removeprefix(_HISTORY): v for k, v in data.attrs.items() if k.startswith(_HISTORY)
        }
    models = {
        name: Model(
            _df(entry, functions.get(name) if isinstance(functions, Mapping) else functions),
            finder,
            entry["accuracy"],
            entry["rotation"],
            history,
        )
        for name, entry in json.loads(data.components).items()
    }
    return Composite(models) if data.composite else models[""]
