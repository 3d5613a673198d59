"""A model as a Dataset.

The whole potential and the foci have the names that they have in files of their own. Every other
table is a section, whose names share a prefix:

    history_        the relaxation
    own_            the stars' own potential
    external<i>_    a fixed potential, unless it is the whole one
    residual<i>_    of component i, if it was matched to a density
    average<i>_     what averaging along orbits does to its moments, if it is averaged
    <axis><i>_      its rotation about an axis, if that depends on the actions

The finder and the components are described in the attributes, as JSON. A file never holds code. A
user's own distribution function is saved as a few of its values, against which the function given
to `load` is checked.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from triaxial.actions.foci import Foci
from triaxial.actions.fudge import SphericalActions, StaeckelFudge
from triaxial.actions.generating import GeneratingFunction
from triaxial.df.base import DistributionFunction
from triaxial.df.families import FAMILIES
from triaxial.io.potentials import gravity_of_format_1, potential_data, potential_of
from triaxial.io.sections import merged, section
from triaxial.model.averaging.cells import Cells
from triaxial.model.averaging.correction import Average
from triaxial.model.base import BaseModel
from triaxial.model.composite import Composite
from triaxial.model.gravity import Gravity
from triaxial.model.model import Model
from triaxial.model.streaming import Bias, Streaming
from triaxial.potential.multipole import Multipole
from triaxial.support.arrays import Array
from triaxial.support.datasets import variable
from triaxial.support.sources import late

#: A user's own distribution function; or one for each component, by name.
UserFunctions: TypeAlias = Callable[..., Any] | Mapping[str, Callable[..., Any]] | None

_FINDER_OPTIONS: dict[type, tuple[str, ...]] = {
    StaeckelFudge: ("nodes",),
    SphericalActions: ("nodes",),
    GeneratingFunction: ("periods", "samples", "n_max", "retries", "tolerance"),
}
#: The 27 actions at which a user's function is saved. They are part of the format.
_PROBES = np.array(np.meshgrid(*[[0.03, 0.4, 2.0]] * 3)).reshape(3, -1)
#: The same function may round differently on another machine, but by far less than this.
_PROBE_TOLERANCE = 1e-9


def foci_data(foci: Foci) -> xr.Dataset:
    """Describe foci."""
    return xr.Dataset(
        {
            "delta1_squared": variable("energy", foci.delta1_squared, "area"),
            "delta2_squared": variable("energy", foci.delta2_squared, "area"),
        },
        coords={"energy": variable("energy", foci.energy, "energy")},
        attrs={"foci_rule": foci.rule},
    )


def foci_of(data: xr.Dataset) -> Foci:
    """Rebuild foci."""
    return Foci(
        data.energy.values, data.delta1_squared.values, data.delta2_squared.values, data.foci_rule
    )


def model_data(model: BaseModel) -> xr.Dataset:
    """Describe a model."""
    finder = model.finder
    if type(finder) not in _FINDER_OPTIONS:
        raise TypeError(f"cannot save a model whose finder is a {type(finder).__name__}")
    tables = [merged(_sections(model))]
    if isinstance(finder, StaeckelFudge):
        tables.append(foci_data(finder.foci))
    finder_options = {name: getattr(finder, name) for name in _FINDER_OPTIONS[type(finder)]}
    components = {name: _component_entry(part) for name, part in model.parts.items()}
    return xr.merge(tables, combine_attrs="no_conflicts").assign_attrs(
        model.marks | ({} if model.view is None else {"view": list(model.view)}),
        externals=len(model.external),
        black_hole=model.black_hole,
        composite=int(isinstance(model, Composite)),
        finder=type(finder).__name__,
        finder_options=json.dumps(finder_options),
        components=json.dumps(components),
    )


def _sections(model: BaseModel) -> dict[str, xr.Dataset]:
    """Return a model's tables by their prefixes."""
    sections = {"": potential_data(model.potential)}
    if model.history is not None:
        sections["history_"] = model.history
    if model.own_potential is not None:
        sections["own_"] = potential_data(model.own_potential)
    for i, external in enumerate(model.external):
        if external is not model.potential:
            sections[f"external{i}_"] = potential_data(external)
    for i, part in enumerate(model.parts.values()):
        if part.residual is not None:
            sections[f"residual{i}_"] = part.residual
        if part.average is not None:
            sections[f"average{i}_"] = _average_data(part.average)
        for axis, k in part.rotation._asdict().items():
            if isinstance(k, Bias):
                table = {"k": variable("size a b", k.values)}
                sections[f"{axis}{i}_"] = xr.Dataset(table, attrs={"low": k.low, "high": k.high})
    return sections


def _average_data(average: Average) -> xr.Dataset:
    tables = {
        "families": variable("even family", average.families),
        "diagonal": variable("even axis", average.diagonal),
        "off_diagonal": variable("odd pair", average.off_diagonal),
    }
    return xr.Dataset(tables, attrs={"periods": average.periods, **asdict(average.cells)})


def _average_of(data: xr.Dataset | None) -> Average | None:
    if data is None:
        return None
    tables = {str(name): table.values for name, table in data.items()}
    return Average(float(data.periods), Cells(float(data.low), int(data.shells)), **tables)


def _component_entry(model: Model) -> dict[str, Any]:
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


def model_of(data: xr.Dataset, functions: UserFunctions) -> BaseModel:
    """Rebuild a model."""
    finder = _finder(data)
    history = section(data, "history_")
    if data.format_version == 1:
        gravity = gravity_of_format_1(finder.potential, history)
    else:
        gravity = _gravity(data, finder.potential)
    models = {}
    for i, (name, entry) in enumerate(json.loads(data.components).items()):
        function = functions.get(name) if isinstance(functions, Mapping) else functions
        models[name] = Model(
            df=_user_df(entry, function) if entry["df"] == "user" else _family_df(entry),
            finder=finder,
            accuracy=entry["accuracy"],
            rotation=_rotation(data, i, entry["rotation"]),
            history=history,
            scale_radius=data.attrs.get("scale_radius"),
            gravity=gravity,
            residual=section(data, f"residual{i}_"),
            average=_average_of(section(data, f"average{i}_")),
        )
    model = Composite(models) if data.composite else models[""]
    if "view" in data.attrs:
        model.view = late("fit.view").View(*data.view.tolist())
    return model


def _finder(data: xr.Dataset) -> StaeckelFudge | SphericalActions | GeneratingFunction:
    options = json.loads(data.finder_options)
    if data.finder == "StaeckelFudge":
        options["foci"] = foci_of(data)
    kinds = {kind.__name__: kind for kind in _FINDER_OPTIONS}
    return kinds[data.finder](potential_of(data), **options)


def _gravity(data: xr.Dataset, total: Multipole) -> Gravity:
    own = section(data, "own_")
    external = []
    for i in range(data.externals):
        table = section(data, f"external{i}_")
        external.append(total if table is None else potential_of(table))
    return Gravity(
        own=None if own is None else potential_of(own),
        external=tuple(external),
        black_hole=float(data.black_hole),
    )


def _rotation(data: xr.Dataset, component: int, constants: list[Any]) -> Streaming:
    """Return each axis's k: its table if the file has one, and otherwise its constant."""
    k = dict(zip(Streaming._fields, constants, strict=True))
    for axis in Streaming._fields:
        table = section(data, f"{axis}{component}_")
        if table is not None:
            k[axis] = Bias(table.low, table.high, table.k.values)
    return Streaming(**k)


def _family_df(entry: dict[str, Any]) -> DistributionFunction:
    family = FAMILIES[entry["df"]]
    stored = entry["parameters"]
    derived = entry["derived"] if "derived" in entry else family().derived  # type: ignore[call-arg]
    # Derived parameters stay derived only if that reproduces their saved values.
    rederived = family(**{name: value for name, value in stored.items() if name not in derived})
    as_saved = family(**stored)
    return rederived if rederived == as_saved else as_saved


def _missing_function(J: Array) -> Array:
    raise ValueError(
        "this model has a user's own distribution function, which a file cannot hold: "
        "load(path, df=function)"
    )


def _user_df(entry: dict[str, Any], function: Callable[..., Any] | None) -> DistributionFunction:
    scales = entry["parameters"]
    if function is None:
        return DistributionFunction(_missing_function, **scales)
    df = function
    if not isinstance(df, DistributionFunction):
        df = DistributionFunction(df, **scales)
    same_scales = scales == {"mass": df.mass, "scale_radius": df.scale_radius}
    if not same_scales or not np.allclose(
        df.profile(_PROBES), entry["probes"], rtol=_PROBE_TOLERANCE, atol=0
    ):
        raise ValueError("df is not the distribution function that this model was saved with")
    return df
