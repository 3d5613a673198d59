"""The particle type of Gadget, and of the codes that share its files, for each component."""

import re
from collections.abc import Mapping

from triaxial.support.arrays import whole
from triaxial.support.names import require_known

#: Gadget's types are gas (0), halo (1), disc (2), bulge (3), stars (4), and this one.
BLACK_HOLE_TYPE = 5
#: The types that a dark and a luminous component take, in order of preference.
_DARK_TYPES = (1, 2, 3, 4)
_LUMINOUS_TYPES = (4, 2, 3, 1)
_DARK_NAME = re.compile(r"halo|dark|(?<![a-z])dm(?![a-z])")


def is_dark(name: str) -> bool:
    """Tell whether a component's name is that of dark matter."""
    return bool(_DARK_NAME.search(name.lower()))


def choose_types(
    names: list[str], given: Mapping[str, int], taken: int = BLACK_HOLE_TYPE
) -> dict[str, int]:
    """Keep the `given` types, and give each other component one that is not `taken`, while any is left."""
    require_known(given, names, "component")
    types = {name: whole(kind, f"types[{name!r}]", 1, 4) for name, kind in given.items()}
    # A lone component counts as dark, since SWIFT reads no other type unless it is told to.
    dark = [name for name in names if len(names) == 1 or is_dark(name)]
    luminous = [name for name in names if name not in dark]
    for components, preferred in ((dark, _DARK_TYPES), (luminous, _LUMINOUS_TYPES)):
        for name in components:
            if name not in types:
                unused = [kind for kind in preferred if kind not in (taken, *types.values())]
                types[name] = unused[0] if unused else preferred[0]
    return {name: types[name] for name in names}
