"""The folders, figures and files of the models that a config lists."""

from importlib.util import find_spec
from typing import Any

from triaxial.errors import missing_extra
from triaxial.study.config.faults import ConfigError
from triaxial.study.engine.folders import Folders
from triaxial.study.models import paper
from triaxial.study.models.products import MATCHED_ONLY, PRODUCTS, RELAXED_ONLY, WHOLE_MODEL
from triaxial.study.models.subject import Subject

#: Folders of results that the study itself uses.
_RESERVED = (
    *("sweep", "survey", "stability", "shape_map", "galaxies"),
    *("logs", "smoke", "as_published"),
)


class ModelsPlan:
    """The files of every model and component.

    Attributes
    ----------
    wholes : list of Subject
        The models themselves.
    subjects : dict of Subject
        The models and their components, by folder.
    stems : dict of Subject
        The same by a figure's name without its kind, such as `weh` and `fig02_weh`.
    numbered : dict
        The files of each figure of the paper, by its number.
    """

    def __init__(self, config: dict[str, Any], folders: Folders) -> None:
        self._folders = folders
        self.wholes = [Subject(config, model) for model in config["models"]]
        self.subjects: dict[str, Subject] = {}
        self.stems: dict[str, Subject] = {}
        self.numbered: dict[str, list[str]] = {}
        self.aliases: dict[str, list[str]] = {}
        self.targets = [folders.result("models.csv")]
        by_model = {}
        for whole in self.wholes:
            _require_free_name(whole)
            files = self._add(whole)
            for part in whole.model.get("components", []):
                files += self._add(Subject(config, whole.model, part["name"]))
            self.targets += files
            by_model[whole.folder] = [folders.result(f"{whole.folder}/model.nc"), *files]
        self.aliases |= by_model

    def _add(self, subject: Subject) -> list[str]:
        """Enter a subject, and return the files of its products."""
        if subject.stem in self.stems:
            raise ConfigError(
                f"models: the name {subject.component or subject.title!r} repeats another, as the "
                f"file name {subject.stem!r}"
            )
        self.subjects[subject.folder] = subject
        self.stems[subject.stem] = subject
        left_out = RELAXED_ONLY if subject.is_matched else MATCHED_ONLY
        if subject.component:
            left_out = left_out | WHOLE_MODEL
        products = [PRODUCTS[name] for name in subject.products]
        kinds = [kind for product in products for kind in product.figures if kind not in left_out]
        names = [name for product in products for name in product.files if name not in left_out]
        figures = [file for kind in kinds for file in self._add_figure(subject, kind)]
        return figures + [self._folders.result(f"{subject.folder}/{name}") for name in names]

    def _add_figure(self, subject: Subject, kind: str) -> list[str]:
        """Enter a figure, under the paper's number if it has one, and return its files."""
        number = paper.FIGURES.get(subject.folder, {}).get(kind)
        stem = f"fig{number}_{subject.stem}" if number else subject.stem
        files = self._folders.figure(f"{stem}_{kind}")
        self.stems[stem] = subject
        self.aliases[f"{stem}_{kind}"] = files
        self.aliases[f"{subject.stem}_{kind}"] = files
        if number:
            self.numbered.setdefault(number, []).extend(files)
        return files

    @property
    def evidence(self) -> dict[str, str]:
        """The results that bear on the paper's claims, by the names that the claims use."""
        files = {}
        for folder in paper.MODELS:
            products = self.subjects[folder].products if folder in self.subjects else []
            for product, name in paper.EVIDENCE.items():
                if product in products:
                    files[f"{folder}_{name}"] = self._folders.result(f"{folder}/{name}.nc")
        return files

    def require_extras(self) -> None:
        """Refuse a config whose products need a package that is not installed."""
        for whole in self.wholes:
            for name in whole.products:
                for package, extra in PRODUCTS[name].needs.items():
                    if find_spec(package) is None:
                        advice = missing_extra(package, extra)
                        raise ConfigError(f"{whole.title}: the product {name}: {advice}")


def _require_free_name(whole: Subject) -> None:
    if whole.folder in _RESERVED or whole.folder.endswith((".csv", ".nc", ".md")):
        raise ConfigError(f"models: the name {whole.title!r} is taken by the study's own files")
