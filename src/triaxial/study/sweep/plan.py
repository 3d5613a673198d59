"""The models and figures of the D1 sweep."""

from typing import Any

from triaxial.study.engine.folders import Folders


class SweepPlan:
    """What the config's `sweep` asks for. `d1` lists every model that a figure needs."""

    def __init__(self, sweep: dict[str, Any], folders: Folders) -> None:
        self.d1 = sorted({*sweep["d1"], *sweep["profiles"], *sweep["shown"]})
        self.aliases = {
            name: folders.figure(name) for name in ("fig09_anisotropy", "fig10_sweep", "growth")
        }
        self.numbered = {"09": self.aliases["fig09_anisotropy"], "10": self.aliases["fig10_sweep"]}
        self.targets: list[str] = []
        self.evidence: dict[str, str] = {}
        if sweep["enabled"]:
            self.targets += self.numbered["09"] + self.numbered["10"]
            self.evidence["sweep"] = folders.result("sweep/sweep.nc")
        if sweep["enabled"] and sweep["threshold"]:
            self.targets += self.aliases["growth"]
            self.evidence["threshold"] = folders.result("sweep/threshold.nc")
