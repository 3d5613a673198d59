"""From the bytes of a config file to nested dicts and lists of text.

Values stay text until the schema says what they are, so `1e-3`, `"0.4"` and a model called `no`
all mean what their author meant.
"""

import re
from collections.abc import Iterator
from itertools import count, pairwise
from pathlib import Path
from typing import Any

import yaml

from triaxial.study.config.faults import ConfigError
from triaxial.support.encoding import decode

_MAX_BYTES = 5_000_000  # room for the 5,000 models that the schema allows
#: The limit on values once aliases are expanded, which stops a "billion laughs" file.
_MAX_VALUES = 500_000
_NULLS = ("", "~", "null")
_STRING_OR_TAB = re.compile(r'(?P<string>"(?:[^"\\]|\\.)*")|\t')
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")


def decoded(path: Path) -> str:
    """Return the text of a config or a catalogue."""
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise ConfigError(f"the file is over the limit of {_MAX_BYTES:,} bytes")
        return decode(path.read_bytes())
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise ConfigError(f"{path}: {error}") from None


def read(path: Path) -> dict[str, Any]:
    """Read one config file."""
    text = decoded(path)
    try:
        return parse(text)
    except ValueError as error:
        raise ConfigError(f"{path}: {error}") from None


def parse(text: str) -> dict[str, Any]:
    """Parse YAML, refusing repeated keys, tabs and decimal commas."""
    if not text.strip():
        raise ConfigError("the file is empty")
    text = _without_harmless_tabs(text)
    try:
        root = yaml.compose(text, yaml.BaseLoader)
        tree = {} if root is None else _convert(root, tally=count())
    except yaml.MarkedYAMLError as error:
        raise ConfigError(_syntax_error(error, text)) from None
    except yaml.YAMLError as error:
        raise ConfigError(f"this is not YAML text: {error}") from None
    except RecursionError:
        raise ConfigError("the file is nested too deeply, or an alias contains itself") from None
    if not isinstance(tree, dict):
        raise ConfigError("a config must be a mapping, with lines such as 'results: results'")
    return tree


def _without_harmless_tabs(text: str) -> str:
    """Remove the blanks that end a line, and the tabs with which JSON may be indented but YAML not."""
    if text.lstrip().startswith("{"):
        text = _STRING_OR_TAB.sub(lambda found: found["string"] or " ", text)
    return re.sub(r"[ \t]+$", "", text, flags=re.MULTILINE)


def _syntax_error(error: yaml.MarkedYAMLError, text: str) -> str:
    index = error.problem_mark.line if error.problem_mark else 0
    lines = [*text.split("\n"), ""]  # the fault may lie just past the end
    line = lines[index]
    cause = "it has a tab, and YAML needs spaces" if "\t" in line else error.problem
    return f"line {index + 1} ({line.strip()!r}): {cause}"


def _convert(node: yaml.Node, tally: Iterator[int]) -> Any:
    """Return a node as a dict, a list, text or None. The `tally` counts the nodes of the whole file."""
    if next(tally) > _MAX_VALUES:
        raise ConfigError(f"the file has more than the limit of {_MAX_VALUES:,} values")
    if isinstance(node, yaml.ScalarNode):
        unquoted = node.style is None
        return None if unquoted and node.value in _NULLS else node.value
    if isinstance(node, yaml.SequenceNode):
        _refuse_commas_in_list(node)
        return [_convert(item, tally) for item in node.value]
    _refuse_commas_in_mapping(node)
    return _convert_mapping(node, tally)


def _convert_mapping(node: yaml.Node, tally: Iterator[int]) -> dict[str, Any]:
    """Return a mapping's own keys, laid over those that it inherits by the merge key `<<`."""
    own: dict[str, Any] = {}
    inherited: dict[str, Any] = {}
    for key, value in node.value:
        name = str(key.value).strip()
        converted = _convert(value, tally)
        if name in own:
            raise ConfigError(f"line {key.start_mark.line + 1}: the key {name!r} is repeated")
        if name == "<<" and isinstance(converted, dict):
            inherited |= converted
        else:
            own[name] = converted
    return inherited | own


def _refuse_commas_in_list(node: yaml.Node) -> None:
    """Refuse [0,1, 0,2], whose commas are of two kinds. In [0.5,1,2] they are all alike."""
    neighbours = list(pairwise(node.value))
    if all(_touching(left, right) for left, right in neighbours):
        return
    for left, right in neighbours:
        if _split_number(left, right):
            raise ConfigError(_comma_message(left, right, "the list"))


def _refuse_commas_in_mapping(node: yaml.Node) -> None:
    """Refuse {a: 0,5}, which YAML reads as a = 0 and a second key, 5."""
    for (key, value), (next_key, _) in pairwise(node.value):
        if _split_number(value, next_key):
            raise ConfigError(_comma_message(value, next_key, key.value))


def _touching(left: yaml.Node, right: yaml.Node) -> bool:
    """Tell whether one character, the comma, is all that stands between two nodes."""
    end, start = left.end_mark, right.start_mark
    return start.index - end.index == 1 and start.line == end.line


def _split_number(left: yaml.Node, right: yaml.Node) -> bool:
    """Tell whether a comma with no space after it has cut what may be one number in two."""
    return _touching(left, right) and bool(_DECIMAL_COMMA.fullmatch(f"{left.value},{right.value}"))


def _comma_message(left: yaml.Node, right: yaml.Node, key: str) -> str:
    text = f"{left.value},{right.value}"
    kind = "comma" if _THOUSANDS.fullmatch(text) else "decimal comma"
    return f"line {left.start_mark.line + 1}: {key} has a {kind} in {text}. {comma_advice(text)}"


def comma_advice(text: str) -> str:
    """Say how to write a number that has a comma in it."""
    if _THOUSANDS.fullmatch(text):
        return "Leave out the thousands separators"
    return f"For a decimal use a point, as in {text.replace(',', '.')}"
