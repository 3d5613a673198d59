"""Laying a user's files and `--config` values over the paper's config, and checking the whole.

1. Each layer is read as text, and the schema gives its values their types.
2. The layers are laid over the paper's config in turn: mappings merge deeply, and lists replace.
3. The schema checks the ranges of single values.
4. The rest is checked here: each model and galaxy, and the limits that involve several values.
"""

import copy
import math
from collections.abc import Iterable
from functools import reduce
from pathlib import Path
from typing import Any

from triaxial.study import HOME
from triaxial.study.config import schema, text
from triaxial.study.config.faults import ConfigError
from triaxial.study.config.models import check_model
from triaxial.study.config.paths import located
from triaxial.study.galaxies import listing

MAX_SURVEY = 10_000  # Snakemake plans this many jobs in about half a minute
MAX_SNAPSHOTS = 200_000_000  # particles times outputs, which bounds an `evolution`'s work
#: Snakemake would take these in a path for wildcards or patterns.
_NOT_IN_FOLDERS = set("{}*?[]\n")
#: The defaults of `relaxation`, or values that pass every check where the default depends on
#: the model. Importing `relax` for them would slow planning.
_WHEN_ABSENT = {
    "r_min": 0,
    "r_max": math.inf,
    "n_angles": 64,
    "l_max": 8,
    "min_iterations": 0,
    "max_iterations": 150,
}


def load(
    files: Iterable[str | Path] = (), overrides: dict[str, Any] | None = None
) -> dict[str, Any]:
    """Return the checked config, or raise a `ConfigError` that names the key at fault."""
    layers = [read(Path(path)) for path in files]
    layers.append(typed(overrides or {}))
    return merged(layers)


def typed(raw: dict[str, Any]) -> dict[str, Any]:
    """Give one layer of a config its types."""
    return schema.typed(raw, schema.schema())


def read(path: Path) -> dict[str, Any]:
    """Read one file with its types. A file that it names is sought beside it, then from here."""
    raw = text.read(path)
    try:
        config = typed(raw)
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None
    return located(config, path.parent)


def merged(layers: list[dict[str, Any]]) -> dict[str, Any]:
    """Lay configs over the paper's, and check the whole."""
    papers = read(HOME / "config/config.yaml")
    # The checks correct entries in place, and must leave the caller's layers as they were.
    config = copy.deepcopy(reduce(_merge, layers, papers))
    of_galaxies = (
        config.pop("galaxies"),
        config.pop("galaxy_defaults", {}),
        config.pop("catalogue", None),
    )
    schema.validate(config, schema.schema())

    _check_relaxation(config["relaxation"], "relaxation")
    for i, model in enumerate(config["models"]):
        check_model(model, f"models[{i}]")
        settings = config["relaxation"] | model.get("relaxation", {})
        _check_relaxation(settings, f"models[{i}].relaxation")
    config["galaxies"] = listing.galaxies(*of_galaxies)
    for key in ("results", "figures"):
        config[key] = _checked_folder(config[key], key)
    _check_survey(config["survey"])
    _check_evolution(config["evolution"])

    config["only_galaxies"] = _only_galaxies(layers)
    return config


def _merge(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    result = dict(base)
    for key, value in over.items():
        if isinstance(base.get(key), dict):
            result[key] = _merge(base[key], value)
        else:
            result[key] = value
    return result


def _only_galaxies(layers: list[dict[str, Any]]) -> bool:
    """Tell whether the user's own layers list galaxies or snapshots, and say nothing of any model."""
    own: dict[str, Any] = reduce(_merge, layers, {})
    wants_sweep = "sweep" in own and own["sweep"].get("enabled", True)
    about_models = any(key in own for key in ("models", "products", "relaxation"))
    has_data = any(own.get(key) for key in ("galaxies", "catalogue", "copies"))
    return has_data and not (wants_sweep or about_models)


def _check_relaxation(given: dict[str, Any], where: str) -> None:
    settings = _WHEN_ABSENT | given
    if settings["r_min"] >= settings["r_max"]:
        raise ConfigError(f"{where}: r_min must be below r_max")
    if settings["n_angles"] <= settings["l_max"] // 2:
        raise ConfigError(f"{where}: n_angles must be above l_max / 2")
    if settings["min_iterations"] > settings["max_iterations"]:
        raise ConfigError(f"{where}: min_iterations must not exceed max_iterations")


def _checked_folder(name: str, where: str) -> str:
    if set(name) & _NOT_IN_FOLDERS:
        raise ConfigError(f"{where}: a folder's name cannot hold any of {{ }} * ? [ ]")
    return Path(name).expanduser().as_posix()


def _check_survey(survey: dict[str, Any]) -> None:
    for name in ("d0", "qz"):
        axis = survey[name]
        repeats_a_value = axis["min"] == axis["max"] and axis["count"] > 1
        if axis["min"] > axis["max"] or repeats_a_value:
            raise ConfigError(f"survey.{name}: min must be below max")
    if survey["d0"]["count"] * survey["qz"]["count"] > MAX_SURVEY:
        raise ConfigError(
            f"survey: d0.count times qz.count is over the limit of {MAX_SURVEY:,} models"
        )


def _check_evolution(evolution: dict[str, Any]) -> None:
    if evolution["n"] * evolution["outputs"] > MAX_SNAPSHOTS:
        raise ConfigError(f"evolution: n times outputs is over the limit of {MAX_SNAPSHOTS:,}")
