"""The built-in distribution functions, by the names that files and configs use.

Any subclass of `DistributionFunction` in this folder is one, with no list to edit.
"""

import pkgutil
from importlib import import_module
from pathlib import Path

from triaxial.df.base import DistributionFunction

for _module in pkgutil.iter_modules([str(Path(__file__).parent)]):
    if _module.name != "compiled":  # it holds no family, and Numba is slow to import
        import_module(f"triaxial.df.{_module.name}")

FAMILIES: dict[str, type[DistributionFunction]] = {
    family.__name__: family
    for family in DistributionFunction.__subclasses__()
    if family.__module__.startswith("triaxial.df.")
}
