"""What a config asks for. Each subject has a plan of its own, and this one joins them."""

import re
from typing import Any

from triaxial.study.config.faults import ConfigError
from triaxial.study.copies.plan import CopiesPlan
from triaxial.study.engine.folders import Folders
from triaxial.study.galaxies.plan import GalaxiesPlan
from triaxial.study.models import paper
from triaxial.study.models.plan import ModelsPlan
from triaxial.study.shapes.plan import ShapesPlan
from triaxial.study.stability.plan import EquilibriaPlan, StabilityPlan
from triaxial.study.sweep.plan import SweepPlan

#: The rules that users name as targets.
_RULES = re.compile(
    r"all|fig(\d\d|[aA]\d)|claims|summary|threshold|survey|stability(_check)?|shape_map"
    r"|equilibria|coverage|mock_galaxies|galaxies(_data)?|snapshot_copies"
)
#: Values of Snakemake's options that a model might also be named.
_VALUES = re.compile(r"laptop|slurm|[\d.]+")


class Plan:
    """The files of a study.

    Attributes
    ----------
    targets : list of paths
        What is made when no target is named.
    aliases : dict
        The names by which `triaxial run` knows some files, beside those of Snakemake's rules.
    """

    def __init__(self, config: dict[str, Any]) -> None:
        self.config = config
        self.folders = Folders(config["results"], config["figures"])
        self.models = ModelsPlan(config, self.folders)
        self.sweep = SweepPlan(config["sweep"], self.folders)
        self.shapes = ShapesPlan(config["survey"], config["shape_map"], self.folders)
        self.stability = StabilityPlan(config["stability"], self.folders)
        self.equilibria = EquilibriaPlan(config["equilibria"], self.stability, self.folders)
        self.galaxies = GalaxiesPlan(config, self.folders)
        self.copies = CopiesPlan(config["copies"], self.folders)

        optional = self.shapes, self.stability, self.equilibria, self.galaxies, self.copies
        self.targets = [file for subject in optional for file in subject.targets]
        if not config["only_galaxies"]:
            self.targets += [*self.models.targets, *self.sweep.targets]
            if self.evidence:
                self.targets.append(self.folders.result("claims.csv"))
        aliases = self.models.aliases | self.sweep.aliases
        self.aliases = {
            name: files
            for name, files in aliases.items()
            if not (_RULES.fullmatch(name) or _VALUES.fullmatch(name))
        }

    @property
    def evidence(self) -> dict[str, str]:
        """The result files, of those planned, that bear on the paper's claims."""
        return self.models.evidence | self.sweep.evidence

    def paper_figure(self, number: str) -> list[str]:
        """Return the files of a figure of the paper."""
        numbered = self.models.numbered | self.sweep.numbered
        if number not in numbered:
            raise ConfigError(
                f"fig{number} needs a model named {paper.model_in(number)!r}, with the product "
                "that draws it"
            )
        return numbered[number]

    def names_a_target(self, word: str) -> bool:
        """Tell whether a word of the command line is a target's name, or one of the study's files."""
        is_file = word.startswith(tuple(f"{folder}/" for folder in self.folders))
        return is_file or word in self.aliases or bool(_RULES.fullmatch(word))

    def expanded(self, words: list[str]) -> list[str]:
        """Replace each alias among some `words` by its files."""
        return [new for word in words for new in self.aliases.get(word, [word])]
