"""Laying a user's files and `--config` values over the paper's config, and checking the whole."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from triaxial.df.families import FAMILIES
from triaxial.io.units import quantity
from triaxial.study import HOME
from triaxial.study.config import dfs, schema, text
from triaxial.study.config.text import ConfigError

MAX_SURVEY = 100_000
MAX_SNAPSHOTS = 200_000_000


def read(path: Path) -> dict[str, Any]:
    """Read one file with its types. A user's Python file is sought beside it, then from here."""
    raw = text.read(path)
    try:
        config = schema.typed(raw, schema.schema())
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None
    for model in config.get("models", []):
        for entry in (model, *model.get("components", [])):
            file = dfs.user_file(entry.get("df", ""))
            if file and (path.parent / file).is_file():
                entry["df"] = f"{(path.parent / file).resolve()}:{entry['df'].rpartition(':')[2]}"
    return config


def load(
    files: Iterable[str | Path] = (), overrides: dict[str, Any] | None = None
) -> dict[str, Any]:
    """Return the checked config, or raise a `ConfigError` that names the key at fault."""
    config: dict[str, Any] = {}
    for path in (HOME / "config/config.yaml", *files):
        config = _merge(config, read(Path(path)))
    config = _merge(config, schema.typed(overrides or {}, schema.schema()))
    schema.validate(config)
    _check_relaxation(config["relaxation"], "relaxation")
    for i, model in enumerate(config["models"]):
        _check_model(model, f"models[{i}]")
        _check_relaxation(
            config["relaxation"] | model.get("relaxation", {}), f"models[{i}].relaxation"
        )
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


def _check_model(model: dict[str, Any], where: str) -> None:
    if ("df" in model) == ("components" in model) or (
        "components" in model and {"parameters", "rotation"} & set(model)
    ):
        raise ConfigError(
            f"{where}: give either df (with its parameters and rotation) or components"
        )
    if "df" in model:
        _check_df(model, where)
    for i, component in enumerate(model.get("components", [])):
        _check_df(component, f"{where}.components[{i}]")
    for key, value in model.get("units", {}).items():
        try:
            quantity(value, "Msun" if key == "mass" else "kpc", key)
        except (ValueError, ImportError) as error:
            raise ConfigError(f"{where}.units: {error}") from None


def _check_df(entry: dict[str, Any], where: str) -> None:
    """Correct the spelling of a distribution function and its parameters, and try it."""
    if not dfs.user_file(entry["df"]):
        entry["df"] = schema.choose(
            entry["df"],
            FAMILIES,
            f"{where}.df",
            "family or file.py:function",
        )
    try:
        maker = dfs.source(entry["df"])
        valid = dfs.parameter_names(maker)
        if entry.get("parameters") and not valid:
            raise ValueError("a ready-made distribution function takes no parameters")
        entry["parameters"] = schema.respell(
            entry.get("parameters", {}), valid, f"{where}.parameters"
        )
        dfs.build(maker, entry["parameters"]).mass_profile  # noqa: B018  refuses an infinite mass
    except ConfigError:
        raise
    except Exception as error:  # a user's file can raise anything
        kind = "" if type(error) is ValueError else f"{type(error).__name__}: "
        raise ConfigError(f"{where} ({entry['df']}): {kind}{error}") from None
