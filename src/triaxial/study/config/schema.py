"""Giving config text its types, and checking it against the schema."""

import math
import re
from collections.abc import Iterable
from functools import cache
from typing import Any

import jsonschema
import yaml

from triaxial.study import HOME
from triaxial.study.config.faults import ConfigError
from triaxial.study.config.text import comma_advice
from triaxial.study.models.products import PRODUCTS
from triaxial.support.names import unknown

_BOOLEANS = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(
    ("false", "no", "off"), False
)


@cache
def schema() -> dict[str, Any]:
    """Return the JSON schema of the merged config."""
    text = (HOME / "workflow/schemas/config.schema.yaml").read_text(encoding="utf-8")
    rules = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    rules["$defs"]["products"]["items"]["enum"] = list(PRODUCTS)
    return rules


def choose(given: str, valid: Iterable[str], where: str, what: str) -> str:
    """Return the valid spelling of `given`, whatever its case, or suggest the nearest."""
    names = {name.lower(): name for name in valid}
    if given.lower() in names:
        return names[given.lower()]
    raise ConfigError(f"{where}: {unknown(what, given, names.values())}")


def respell(mapping: dict[str, Any], valid: Iterable[str], where: str) -> dict[str, Any]:
    """Give each key its valid spelling."""
    out: dict[str, Any] = {}
    for key, value in mapping.items():
        name = choose(str(key), valid, where, "key")
        if name in out:
            raise ConfigError(f"{where}: the key {name!r} is repeated, as {key!r}")
        out[name] = value
    return out


def typed(value: Any, rule: dict[str, Any], path: str = "") -> Any:
    """Convert text to the types that `rule` asks for."""
    kind, where = rule.get("type"), path or "config"
    if value is None:
        raise ConfigError(f"{where} has no value")
    if kind is None:  # its type depends on the rest of the model, and is settled later
        return value
    if kind == "object":
        if isinstance(value, str) and "x-short-for" in rule:
            value = {rule["x-short-for"]: value}
        if not isinstance(value, dict):
            raise ConfigError(f"{where} must be a mapping of keys to values, not {value!r}")
        known = rule.get("properties")
        if known is None:
            return {
                key: typed(item, rule["additionalProperties"], f"{path}.{key}")
                for key, item in value.items()
            }
        return {
            key: typed(item, known[key], f"{path}.{key}".lstrip("."))
            for key, item in respell(value, known, where).items()
        }
    if kind == "array":
        items = value if isinstance(value, list) else [value]
        if len(items) > rule.get("maxItems", 100):
            raise ConfigError(
                f"{where} has {len(items)} entries, and the limit is {rule.get('maxItems', 100)}"
            )
        return [typed(item, rule["items"], f"{path}[{i}]") for i, item in enumerate(items)]
    if isinstance(value, dict | list):
        raise ConfigError(f"{where} must be a single {kind}, not {value!r}")
    text = str(value).strip()
    if kind == "boolean":
        return _BOOLEANS[choose(text, _BOOLEANS, where, "value")]
    if kind == "string":
        return choose(text, rule["enum"], where, "value") if "enum" in rule else text
    return number(text, where, whole=kind == "integer")


def inferred(value: Any, where: str, kind: type | None = None) -> Any:
    """Convert text to a `kind`, or with none to whichever of int, float, bool and text it looks like."""
    if isinstance(value, list):
        return [inferred(item, where, kind) for item in value]
    if isinstance(value, dict) and kind is None:
        return {key: inferred(item, f"{where}.{key}") for key, item in value.items()}
    text = str(value).strip()
    if kind is bool or (kind is None and text.lower() in ("true", "false")):
        return _BOOLEANS[choose(text, _BOOLEANS, where, "value")]
    if kind is float or (kind is None and re.fullmatch(r"[-+−]?[\d.,]+([eE][-+]?\d+)?", text)):
        return number(text, where, whole=kind is None and text.lstrip("+-").isdecimal())
    return text


def number(text: str, where: str, whole: bool = False) -> float:
    """Read a number."""
    if re.fullmatch(r"[-+]?\d*(,\d+)+([eE][-+]?\d+)?", text):
        raise ConfigError(f"{where}: {text!r} has a comma. {comma_advice(text)}")
    try:
        value = float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or (whole and value != int(value)):
        raise ConfigError(
            f"{where} must be a {'whole' if whole else 'finite'} number, not {text!r}"
        )
    return (int(text) if text.isdecimal() else int(value)) if whole else value


def validate(config: dict[str, Any]) -> None:
    """Check ranges and required keys."""
    for error in jsonschema.Draft202012Validator(schema()).iter_errors(config):
        where = "".join(
            f"[{part}]" if isinstance(part, int) else f".{part}" for part in error.absolute_path
        )
        raise ConfigError(f"{where.lstrip('.') or 'config'}: {error.message[-300:]}")
