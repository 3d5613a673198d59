"""Coercing config text to its types, and validating it by JSON Schema."""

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

_TYPES = {"boolean": bool, "string": str, "integer": int, "number": float}
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
#: The limit on a list that has none in the schema, so that a typo cannot ask for countless jobs.
_MOST_ITEMS = 100
#: A message of jsonschema begins with the value at fault, which may be long. This much of its end is kept.
_LONGEST_MESSAGE = 300
_LOOKS_NUMERIC = re.compile(r"[-+−]?[\d.,]+([eE][-+]?\d+)?")
_NUMBER_WITH_COMMA = re.compile(r"[-+]?\d*(,\d+)+([eE][-+]?\d+)?")


@cache
def schema() -> dict[str, Any]:
    """Return the JSON schema of the merged config."""
    text = (HOME / "workflow/schemas/config.schema.yaml").read_text(encoding="utf-8")
    fastest_loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    rules = yaml.load(text, fastest_loader)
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
    """Convert text to the types that `rule` asks for. `path` is its place, and "" at the top."""
    where = path or "config"
    if value is None:
        raise ConfigError(f"{where} has no value")
    if "type" not in rule:  # its type depends on the rest of the model, and is settled later
        return value
    if rule["type"] == "object":
        return _typed_mapping(value, rule, path)
    if rule["type"] == "array":
        return _typed_list(value, rule, where)
    return _typed_scalar(value, rule, where)


def _typed_mapping(value: Any, rule: dict[str, Any], path: str) -> dict[str, Any]:
    where = path or "config"
    if isinstance(value, str) and "x-short-for" in rule:  # a bare word stands for one of its keys
        value = {rule["x-short-for"]: value}
    if not isinstance(value, dict):
        raise ConfigError(f"{where} must be a mapping of keys to values, not {value!r}")
    if "properties" in rule:
        rules = rule["properties"]
        value = respell(value, rules, where)
    else:  # any key is allowed
        rules = dict.fromkeys(value, rule["additionalProperties"])
    prefix = f"{path}." if path else ""
    return {key: typed(item, rules[key], f"{prefix}{key}") for key, item in value.items()}


def _typed_list(value: Any, rule: dict[str, Any], where: str) -> list[Any]:
    items = value if isinstance(value, list) else [value]
    limit = rule.get("maxItems", _MOST_ITEMS)
    if len(items) > limit:
        raise ConfigError(f"{where} has {len(items)} entries, and the limit is {limit}")
    return [typed(item, rule["items"], f"{where}[{i}]") for i, item in enumerate(items)]


def _typed_scalar(value: Any, rule: dict[str, Any], where: str) -> bool | str | float:
    kind = rule["type"]
    if isinstance(value, dict | list):
        raise ConfigError(f"{where} must be a single {kind}, not {value!r}")
    if kind == "string" and "enum" in rule:
        return choose(str(value).strip(), rule["enum"], where, "value")
    return inferred(value, where, _TYPES[kind])


def inferred(value: Any, where: str, kind: type | None = None) -> Any:
    """Convert text to a `kind`, or with none to whichever of int, float, bool and text it looks like."""
    if isinstance(value, list):
        return [inferred(item, where, kind) for item in value]
    if isinstance(value, dict) and kind is None:
        return {key: inferred(item, f"{where}.{key}") for key, item in value.items()}
    text = str(value).strip()
    kind = kind or _apparent_type(text)
    if kind is bool:
        return _BOOLEANS[choose(text, _BOOLEANS, where, "value")]
    if kind in (int, float):
        return number(text, where, whole=kind is int)
    return text


def _apparent_type(text: str) -> type:
    if text.lower() in ("true", "false"):
        return bool
    if not _LOOKS_NUMERIC.fullmatch(text):
        return str
    return int if text.lstrip("+-").isdecimal() else float


def number(text: str, where: str, whole: bool = False) -> float:
    """Read a finite number. A `whole` one may be written as 1e5 or 6.0."""
    if _NUMBER_WITH_COMMA.fullmatch(text):
        raise ConfigError(f"{where}: {text!r} has a comma. {comma_advice(text)}")
    try:
        value = float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        value = math.nan
    if not whole:
        if not math.isfinite(value):
            raise ConfigError(f"{where} must be a finite number, not {text!r}")
        return value
    if not value.is_integer():
        raise ConfigError(f"{where} must be a whole number, not {text!r}")
    # A float would round a long integer, such as a seed.
    return int(text) if text.isdecimal() else int(value)


def validate(value: dict[str, Any], rule: dict[str, Any], path: str = "") -> None:
    """Check ranges and required keys, and report the first fault. `path` is as in `typed`."""
    errors = jsonschema.Draft202012Validator(rule).iter_errors(value)
    error = next(errors, None)
    if error is None:
        return
    where = (path + error.json_path.removeprefix("$")).lstrip(".") or "config"
    raise ConfigError(f"{where}: {error.message[-_LONGEST_MESSAGE:]}")
