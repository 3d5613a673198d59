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
from triaxial.df.base import DistributionFunction
from triaxial.df.families import FAMILIES
from triaxial.errors import FormatError
from triaxial.io import netcdf
from triaxial.io.potentials import potential_data, potential_of, recovered
from triaxial.model.base import BaseModel
from triaxial.model.composite import Composite
from triaxial.model.gravity import Gravity
from triaxial.model.model import Model
from triaxial.model.streaming import Bias, Streaming
from triaxial.potential.multipole import Multipole
from triaxial.support.arrays import Array
from triaxial.support.atomic import PathLike
from triaxial.support.datasets import variable

_FINDER_OPTIONS: dict[type, tuple[str, ...]] = {
    StaeckelFudge: ("nodes",),
    SphericalActions: ("nodes",),
    GeneratingFunction: ("periods", "samples", "n_max", "retries", "tolerance"),
}
_PROBES = np.array(np.meshgrid(*[[0.03, 0.4, 2.0]] * 3)).reshape(3, -1)


def save(
    item: BaseModel | Multipole | Foci | xr.Dataset, path: PathLike, **attributes: Any
) -> None:
    """Write `item`, which is a model, a potential, foci or a Dataset, to the NetCDF file `path`.

    Any further `attributes` are kept in the file.

    Examples
    --------
    >>> tx.save(tracer, "tracer.nc")
    """
    if isinstance(item, BaseModel):
        kind, data = "model", _model_data(item)
    elif isinstance(item, Multipole):
        kind, data = "potential", potential_data(item)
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
    """Read what `save` wrote to `path`.

    For a model of your own distribution function, give that function as `df`; for several
    components, a dict by name. Without it the potential and the history are still there.

    Examples
    --------
    >>> tracer.save("tracer.nc")
    >>> tx.load("tracer.nc").df == tracer.df
    True
    """
    data = netcdf.read(path)
    readers: dict[str, Callable[[xr.Dataset], Any]] = {
        "model": lambda d: _model(d, df),
        "potential": potential_of,
        "foci": _foci,
    }
    try:
        return readers[data.kind](data) if data.kind in readers else data
    except (KeyError, AttributeError) as error:
        raise FormatError(f"{path} is an incomplete {data.kind} file: {error}") from error


def _prefixed(data: xr.Dataset, prefix: str) -> xr.Dataset:
    """Rename all of a Dataset, so that it can share a file with others."""
    renamed = data.rename({name: f"{prefix}{name}" for name in {*data.variables, *data.dims}})
    attrs = {f"{prefix}{key}": value for key, value in data.attrs.items()}
    return renamed.drop_attrs(deep=False).assign_attrs(attrs)


def _section(data: xr.Dataset, prefix: str) -> Any:
    """Undo `_prefixed`. The result is None if the file has no such section."""
    if not (names := [name for name in data.variables if str(name).startswith(prefix)]):
        return None
    part = data[names]
    part = part.rename({n: str(n).removeprefix(prefix) for n in {*part.variables, *part.dims}})
    part.attrs = {k.removeprefix(prefix): v for k, v in data.attrs.items() if k.startswith(prefix)}
    return part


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
    sections = {"": potential_data(model.potential), "history_": model.history}
    if model.own_potential is not None:
        sections["own_"] = potential_data(model.own_potential)
    for i, part in enumerate(model.external):
        if part is not model.potential:
            sections[f"external{i}_"] = potential_data(part)
    for i, part in enumerate(model.parts.values()):
        sections[f"residual{i}_"] = part.residual
        for name, k in part.rotation._asdict().items():
            if isinstance(k, Bias):
                table = {"k": variable("size a b", k.values)}
                sections[f"{name}{i}_"] = xr.Dataset(table, attrs={"low": k.low, "high": k.high})
    parts = [_prefixed(data, prefix) for prefix, data in sections.items() if data is not None]
    if isinstance(finder, StaeckelFudge):
        parts.append(_foci_data(finder.foci))
    return xr.merge(parts, combine_attrs="no_conflicts").assign_attrs(
        model.marks,
        externals=len(model.external),
        black_hole=model.black_hole,
        composite=int(isinstance(model, Composite)),
        finder=type(finder).__name__,
        finder_options=json.dumps(
            {name: getattr(finder, name) for name in _FINDER_OPTIONS[type(finder)]}
        ),
        components=json.dumps({name: _describe(part) for name, part in model.parts.items()}),
    )


def _describe(model: Model) -> dict[str, Any]:
    df = model.df
    entry = {
        "accuracy": model.accuracy,
        "rotation": [None if isinstance(k, Bias) else k for k in model.rotation],
    }
    if type(df) in FAMILIES.values():
        parameters = {name: np.asarray(value).tolist() for name, value in df.parameters.items()}
        return entry | {"df": type(df).__name__, "parameters": parameters, "derived": df.derived}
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
        family, stored = FAMILIES[entry["df"]], entry["parameters"]
        # A parameter goes on following the others only while that gives the value that was saved.
        derived = entry["derived"] if "derived" in entry else family().derived  # type: ignore[call-arg]
        following = family(**{k: v for k, v in stored.items() if k not in derived})
        return following if following == (df := family(**stored)) else df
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
        potential_of(data), **options
    )
    history = _section(data, "history_")
    if data.format_version == 1:
        gravity = recovered(finder.potential, history)
    else:
        own, fixed = _section(data, "own_"), (f"external{i}_" for i in range(data.externals))
        gravity = Gravity(
            None if own is None else potential_of(own),
            tuple(
                finder.potential if (s := _section(data, n)) is None else potential_of(s)
                for n in fixed
            ),
            float(data.black_hole),
        )
    models = {}
    for i, (name, entry) in enumerate(json.loads(data.components).items()):
        tables = (_section(data, f"{axis}{i}_") for axis in Streaming._fields)
        rotation: Any = [
            k if table is None else Bias(table.low, table.high, table.k.values)
            for k, table in zip(entry["rotation"], tables, strict=True)
        ]
        models[name] = Model(
            _df(entry, functions.get(name) if isinstance(functions, Mapping) else functions),
            finder,
            entry["accuracy"],
            rotation,
            history,
            scale_radius=data.attrs.get("scale_radius"),
            gravity=gravity,
            residual=_section(data, f"residual{i}_"),
        )
    return Composite(models) if data.composite else models[""]
