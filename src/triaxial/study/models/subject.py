"""What a job or a figure is about: a model of the config, or one of its components."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from triaxial.study.config.paths import portable
from triaxial.study.engine.folders import slug

_NOT_PHYSICS = ("name", "title", "products", "units", "relaxation", "matching")
_MOTION = ("rotation", "particles", "particle_type")  # these change neither density nor potential


def _without(entry: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key, value in entry.items() if key not in keys}


@dataclass(frozen=True)
class Subject:
    """A `model` as the `config` gives it, with the name of a `component` or "" for the whole."""

    config: dict[str, Any]
    model: dict[str, Any]
    component: str = ""

    @property
    def model_folder(self) -> str:
        """The whole model's folder of results, such as `galaxy`."""
        return slug(self.model["name"])

    @property
    def folder(self) -> str:
        """Its own folder of results, such as `galaxy/stars`."""
        if self.component:
            return f"{self.model_folder}/{slug(self.component)}"
        return self.model_folder

    @property
    def stem(self) -> str:
        """The start of its figures' names, such as `galaxy_stars`."""
        return self.folder.replace("/", "_")

    @property
    def products(self) -> list[str]:
        """What is to be made for it."""
        return self.model.get("products", self.config["products"])

    @property
    def units(self) -> dict[str, str]:
        """Its physical units, if it has any."""
        return self.model.get("units", {})

    @property
    def _parts(self) -> list[dict[str, Any]]:
        return self.model.get("components", [self.model])

    @property
    def is_matched(self) -> bool:
        """Whether it is matched to a density, and not relaxed."""
        return "density" in self._parts[0]

    @cached_property
    def spec(self) -> dict[str, Any]:
        """All that decides its numbers, and nothing else."""
        method = "matching" if self.is_matched else "relaxation"
        settings = self.config[method] | self.model.get(method, {})
        physics = portable(_without(self.model, _NOT_PHYSICS))
        return physics | {method: settings, "component": self.component}

    @property
    def still_spec(self) -> dict[str, Any]:
        """The `spec` without rotation or particles."""
        spec = _without(self.spec, _MOTION)
        if "components" in spec:
            spec["components"] = [_without(part, _MOTION) for part in spec["components"]]
        return spec

    @property
    def title(self) -> str:
        """Its name as the config's author wrote it."""
        return self._with_component(self.model["name"])

    @property
    def heading(self) -> str:
        """The title of its figures, which says what the model is."""
        if "title" in self.model:
            return self._with_component(self.model["title"])
        parts = [part for part in self._parts if self.component in ("", part["name"])]
        return f"{self.title}: {' + '.join(map(_describe, parts))}"

    def _with_component(self, name: str) -> str:
        return f"{name}: {self.component}" if self.component else name


def _describe(part: dict[str, Any]) -> str:
    """Name a component's distribution function or density, with its parameters."""
    if "df" in part:
        kind = Path(part["df"]).name
        parameters = part["parameters"]
    else:
        kind = f"{Path(part['density']['profile']).name} density"
        parameters = _without(part["density"], ("profile",))
    values = [
        f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in parameters.items()
    ]
    return f"{kind} ({', '.join(values)})" if values else kind
