"""From the bytes of a config file to nested dicts and lists of text.

Values stay text until the schema says what they are, so `1e-3`, `"0.4"` and a model called `no`
all mean what their author meant.
"""

import re
from itertools import count, pairwise
from pathlib import Path
from typing import Any

import yaml

from triaxial.study.config.faults import ConfigError
from triaxial.support.encoding import decode

_MAX_BYTES = 5_000_000
_MAX_VALUES = 500_000


def read(path: Path) -> dict[str, Any]:
    """Read one config file."""
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise ConfigError(f"the file is over the limit of {_MAX_BYTES:,} bytes")
        return parse(decode(path.read_bytes()))
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise ConfigError(f"{path}: {error}") from None


def parse(text: str) -> dict[str, Any]:
    """Parse YAML, refusing repeated keys, tabs and decimal commas."""
    if not text.strip():
        raise ConfigError("the file is empty")
    if text.lstrip().startswith("{"):  # JSON may be indented with tabs, which YAML may not
        text = re.sub(r'("(?:[^"\\]|\\.)*")|\t', lambda found: found[1] or " ", text)
    text = re.sub(r"[ \t]+$", "", text, flags=re.MULTILINE)
    try:
        tree = _convert(root, count()) if (root := yaml.compose(text, yaml.BaseLoader)) else {}
    except yaml.MarkedYAMLError as error:
        number = error.problem_mark.line if error.problem_mark else 0
        line = [*text.split("\n"), ""][number]
        cause = "it has a tab, and YAML needs spaces" if "\t" in line else error.problem
        raise ConfigError(f"line {number + 1} ({line.strip()!r}): {cause}") from None
    except yaml.YAMLError as error:
        raise ConfigError(f"this is not YAML text: {error}") from None
    except RecursionError:
        raise ConfigError("the file is nested too deeply, or an alias contains itself") from None
    if not isinstance(tree, dict):
        raise ConfigError("a config must be a mapping, with lines such as 'results: results'")
    return tree


def _convert(node: yaml.Node, tally: Any) -> Any:
    if next(tally) > _MAX_VALUES:
        raise ConfigError(f"the file has more than the limit of {_MAX_VALUES:,} values")
    if isinstance(node, yaml.ScalarNode):
        return None if node.style is None and node.value in ("", "~", "null") else node.value
    if isinstance(node, yaml.SequenceNode):
        joined = [_split_number(a, b) for a, b in pairwise(node.value)]
        # In [0,1, 0,2] the commas are of two kinds. In [0.5,1,2] they are all alike.
        if any(joined) and not all(_touching(a, b) for a, b in pairwise(node.value)):
            first = joined.index(True)
            raise ConfigError(_comma(node.value[first], node.value[first + 1], "the list"))
        return [_convert(item, tally) for item in node.value]
    mapping: dict[str, Any] = {}
    inherited: dict[str, Any] = {}
    for (before, value), (key, _) in pairwise(node.value):
        if _split_number(value, key):
            raise ConfigError(_comma(value, key, before.value))
    for key, value in node.value:
        name, converted = str(key.value).strip(), _convert(value, tally)
        if name in mapping:
            raise ConfigError(f"line {key.start_mark.line + 1}: the key {name!r} is repeated")
        if name == "<<" and isinstance(converted, dict):
            inherited |= converted
        else:
            mapping[name] = converted
    return inherited | mapping


def _touching(a: yaml.Node, b: yaml.Node) -> bool:
    return b.start_mark.index - a.end_mark.index == 1 and b.start_mark.line == a.end_mark.line


def _split_number(a: yaml.Node, b: yaml.Node) -> bool:
    """Tell whether a comma with no space after it has cut what may be one number in two."""
    return _touching(a, b) and bool(
        re.fullmatch(r"-?\d+,\d+([eE][-+]?\d+)?", f"{a.value},{b.value}")
    )


def _thousands(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+", text))


def comma_advice(text: str) -> str:
    """Say how to write a number that has a comma in it."""
    if _thousands(text):
        return "Leave out the thousands separators"
    return f"For a decimal use a point, as in {text.replace(',', '.')}"


def _comma(a: yaml.Node, b: yaml.Node, key: str) -> str:
    text = f"{a.value},{b.value}"
    kind = "comma" if _thousands(text) else "decimal comma"
    return f"line {a.start_mark.line + 1}: {key} has a {kind} in {text}. {comma_advice(text)}"
