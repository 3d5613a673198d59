"""Laying a user's files and `--config` values over the paper's config, and checking the whole."""

import copy
from collections.abc import Iterable
from functools import reduce
from pathlib import Path
from typing import Any

from triaxial.study import HOME
from triaxial.study.config import schema, text
from triaxial.study.config.faults import ConfigError
from triaxial.study.config.models import check_model
from triaxial.study.config.paths import with_paths
from triaxial.study.galaxies.config import check_galaxy

MAX_SURVEY = 10_000  # Snakemake plans this many jobs in about half a minute
MAX_SNAPSHOTS = 200_000_000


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

    def beside(file: str | Path) -> str:
        return str((path.parent / file).resolve() if (path.parent / file).is_file() else file)

    return with_paths(config, beside)


def load(
    files: Iterable[str | Path] = (), overrides: dict[str, Any] | None = None
) -> dict[str, Any]:
    """Return the checked config, or raise a `ConfigError` that names the key at fault."""
    return merged([*(read(Path(path)) for path in files), typed(overrides or {})])


def merged(layers: list[dict[str, Any]]) -> dict[str, Any]:
    """Lay configs over the paper's, and check the whole."""
    config = copy.deepcopy(reduce(_merge, layers, read(HOME / "config/config.yaml")))
    schema.validate(config)
    _check_relaxation(config["relaxation"], "relaxation")
    for i, model in enumerate(config["models"]):
        check_model(model, f"models[{i}]")
        _check_relaxation(
            config["relaxation"] | model.get("relaxation", {}), f"models[{i}].relaxation"
        )
    for i, galaxy in enumerate(config["galaxies"]):
        check_galaxy(galaxy, f"galaxies[{i}]")
    config["only_galaxies"] = _only_galaxies(layers)
    for key in ("results", "figures"):
        if set(config[key]) & set("{}*?[]\n"):
            raise ConfigError(f"{key}: a folder's name cannot hold any of {{ }} * ? [ ]")
        config[key] = Path(config[key]).expanduser().as_posix()
    survey, evolution = config["survey"], config["evolution"]
    for axis in ("d0", "qz"):
        if survey[axis]["min"] > survey[axis]["max"] or (
            survey[axis]["min"] == survey[axis]["max"] and survey[axis]["count"] > 1
        ):
            raise ConfigError(f"survey.{axis}: min must be below max")
    if survey["d0"]["count"] * survey["qz"]["count"] > MAX_SURVEY:
        raise ConfigError(
            f"survey: d0.count times qz.count is over the limit of {MAX_SURVEY:,} models"
        )
    if evolution["n"] * evolution["outputs"] > MAX_SNAPSHOTS:
        raise ConfigError(f"evolution: n times outputs is over the limit of {MAX_SNAPSHOTS:,}")
    return config


def _only_galaxies(layers: list[dict[str, Any]]) -> bool:
    """Tell whether the user's own layers list galaxies, and say nothing of any model."""
    own: dict[str, Any] = reduce(_merge, layers, {})
    wants_sweep = "sweep" in own and own["sweep"].get("enabled", True)
    about_models = wants_sweep or {"models", "products", "relaxation"} & set(own)
    return bool(own.get("galaxies")) and not about_models


def _merge(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    return base | {
        key: _merge(base[key], value) if isinstance(base.get(key), dict) else value
        for key, value in over.items()
    }


def _check_relaxation(settings: dict[str, Any], where: str) -> None:
    if settings.get("r_min", 0) >= settings.get("r_max", float("inf")):
        raise ConfigError(f"{where}: r_min must be below r_max")
    if settings.get("n_angles", 64) <= settings.get("l_max", 8) // 2:
        raise ConfigError(f"{where}: n_angles must be above l_max / 2")
    if settings.get("min_iterations", 0) > settings.get("max_iterations", 150):
        raise ConfigError(f"{where}: min_iterations must not exceed max_iterations")
