"""Running one job: call a module's `run`, and write what it returns."""

import inspect
import json
import sys
import traceback
import warnings
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path
from typing import Any

from triaxial.io import netcdf
from triaxial.study import PREFIX
from triaxial.support.atomic import replacing
from triaxial.support.sources import late


def execute(request: dict[str, Any]) -> int:
    """Run a job, and return its exit status. Warnings and errors also go to its log.

    The module's `run` gets the job's inputs and parameters by name, and must take them all. It may
    also ask for `outputs` and for `record` (the parameters as JSON), if it writes its own files.
    Otherwise it returns a Dataset or a figure.
    """
    outputs, record = request["outputs"], json.dumps(request["params"])
    with Path(request["log"]).open("w", encoding="utf-8") as log, warnings.catch_warnings():

        def report(kind: str, message: Any) -> None:
            print(f"{kind}: {message}", file=log, flush=True)
            for line in f"{request['label']}: {kind}: {message}".splitlines():
                print(PREFIX + line, file=sys.stderr, flush=True)

        warnings.showwarning = lambda message, *_, **__: report("warning", message)
        # A model's name may be in any script. A missing glyph is drawn as a box, which says enough.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        try:
            run = import_module(f"triaxial.study.{request['module']}").run
            wanted = inspect.signature(run).parameters
            optional = {k: v for k, v in (("outputs", outputs), ("record", record)) if k in wanted}
            drawing = request["module"].startswith("figures.")
            with late("plot.style").style() if drawing else nullcontext():
                result = run(**request["inputs"], **request["params"], **optional)
                if drawing:
                    _save_figure(result, outputs, record)
                elif result is not None:
                    netcdf.write(result.assign_attrs(parameters=record), outputs[0])
        except Exception as error:
            traceback.print_exc(file=log)
            cause = late("study.config.dfs").describe(error)
            report("error", f"{cause}\n  {outputs[0]} was not made; see {request['log']}")
            return 1
        if numba := sys.modules.get("numba"):
            print(f"threads: {numba.get_num_threads()}", file=log)
    return 0


def _save_figure(figure: Any, outputs: list[str], record: str) -> None:
    note = json.dumps(netcdf.provenance() | {"parameters": record})
    late("plot.style").thin_ticks(figure)
    figure.set_dpi(late("plot.style").DPI)  # the layout then measures the text that the PNG draws
    # Lay out once. While a figure has a layout engine, each save draws it twice.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    options: Any = {
        "pdf": {"metadata": {"Subject": note, "CreationDate": None}},
        "png": {"metadata": {"Comment": note}, "pil_kwargs": {"compress_level": 3}},
    }
    for path in outputs:
        kind = Path(path).suffix[1:]
        with replacing(path) as partial:
            figure.savefig(partial, format=kind, **options[kind])
