"""Giving config text its types, and checking it against the schema."""

import difflib
import math
import re
from collections.abc import Iterable
from functools import cache
from typing import Any

import jsonschema
import yaml

from triaxial.study import HOME
from triaxial.study.config.text import ConfigError

_BOOLEANS = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(
    ("false", "no", "off"), False
)


@cache
def schema() -> dict[str, Any]:
    """Return the JSON schema of the merged config."""
    return yaml.safe_load(
        (HOME / "workflow/schemas/config.schema.yaml").read_text(encoding="utf-8")
    )


def choose(given: str, valid: Iterable[str], where: str, what: str) -> str:
    """Return the valid spelling of `given`, whatever its case, or suggest the nearest."""
    names = {name.lower(): name for name in valid}
    if given.lower() in names:
        return names[given.lower()]
    nearest = names[difflib.get_close_matches(given.lower(), names, 1, 0)[0]]
    raise ConfigError(
        f"{where}: unknown {what} {given!r}. Did you mean {nearest!r}? Valid: "
        f"{', '.join(names.values())}"
    )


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
    kind, where = rule["type"], path or "config"
    if value is None:
        raise ConfigError(f"{where} has no value")
    if kind == "object":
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
    return _number(text, where, whole=kind == "integer")


def _number(text: str, where: str, whole: bool) -> float:
    if re.fullmatch(r"[-+]?\d*(,\d+)+([eE][-+]?\d+)?", text):
        raise ConfigError(
            f"{where}: {text!r} has a comma. For a decimal write {text.replace(',', '.')}; leave "
            "out thousands separators"
        )
    try:
        number = float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or (whole and number != int(number)):
        raise ConfigError(
            f"{where} must be a {'whole' if whole else 'finite'} number, not {text!r}"
        )
    return (int(text) if text.isdecimal() else int(number)) if whole else number


def validate(config: dict[str, Any]) -> None:
    """Check ranges and required keys."""
    for error in jsonschema.Draft202012Validator(schema()).iter_errors(config):
        where = "".join(
            f"[{part}]" if isinstance(part, int) else f".{part}" for part in error.absolute_path
        )
        raise ConfigError(f"{where.lstrip('.') or 'config'}: {error.message[-300:]}")
