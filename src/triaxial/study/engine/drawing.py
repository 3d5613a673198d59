"""The driver of the jobs that draw. It is a separate module, so that a change of style recomputes nothing."""

import json
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from triaxial.io.netcdf import provenance
from triaxial.plot.style import DPI, style, thin_ticks
from triaxial.support.atomic import replacing

#: A light compression, since the default takes longer than the drawing does.
_PNG_COMPRESSION = 3


def drive(job: Callable[[], Figure | Iterable[Figure]], outputs: list[str], record: str) -> None:
    """Run a `job` in the study's style, and save each of its figures as two of the `outputs`."""
    # A model's name may be in any script. A missing glyph is drawn as a box, which says enough.
    warnings.filterwarnings("ignore", "Glyph .* missing from")
    note = json.dumps(provenance() | {"parameters": record})
    options: dict[str, Any] = {
        "pdf": {"metadata": {"Subject": note, "CreationDate": None}},
        "png": {"metadata": {"Comment": note}, "pil_kwargs": {"compress_level": _PNG_COMPRESSION}},
    }
    with style():
        drawn = job()
        pairs = zip(outputs[::2], outputs[1::2], strict=True)
        for figure, paths in zip(
            [drawn] if isinstance(drawn, Figure) else drawn, pairs, strict=True
        ):
            _lay_out(figure)
            for path in paths:
                kind = Path(path).suffix[1:]
                with replacing(path) as partial:
                    figure.savefig(partial, format=kind, **options[kind])


def _lay_out(figure: Figure) -> None:
    """Fix the layout. While a figure has a layout engine, each save draws it twice."""
    thin_ticks(figure)
    figure.set_dpi(DPI)  # the layout then measures the text that the PNG draws
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
