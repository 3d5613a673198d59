"""The cells of the survey, and those of the map of shapes."""

import itertools
from typing import Any

import numpy as np

from triaxial.study.config.faults import ConfigError
from triaxial.study.engine.folders import Folders


def _axis(span: dict[str, Any]) -> list[str]:
    return [f"{value:.10g}" for value in np.linspace(span["min"], span["max"], span["count"])]


class ShapesPlan:
    """What the config's `survey` and `shape_map` ask for. Values are spelt as in file names."""

    def __init__(self, survey: dict[str, Any], shape_map: dict[str, Any], folders: Folders) -> None:
        self.survey = {"d0": _axis(survey["d0"]), "qz": _axis(survey["qz"])}
        grid = itertools.product(shape_map["gamma"], shape_map["b"], shape_map["c"])
        self.cells = [
            {"gamma": f"{gamma:g}", "b": f"{b:g}", "c": f"{c:g}"} for gamma, b, c in grid if c <= b
        ]
        if not self.cells:
            raise ConfigError("shape_map: no c is at most any b")
        self.targets: list[str] = []
        if survey["enabled"]:
            self.targets += folders.figure("survey")
        if shape_map["enabled"]:
            self.targets += folders.figure("shape_map")
