"""Running one job: call a module's `run`, and write what it returns."""

import inspect
import json
import logging
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from triaxial.atomic import replacing
from triaxial.io import netcdf


def execute(
    source: str, inputs: dict[str, Any], params: dict[str, Any], outputs: list[str], log: str
) -> None:
    """Run the module in the file `source`. Warnings and errors also go to the file `log`.

    `run` gets the inputs and params that it names, and `outputs` and `record` (the parameters as
    JSON) if it writes its own files. It may return a Dataset or a figure.
    """
    logging.basicConfig(
        level=logging.WARNING,
        format="%(message)s",
        handlers=[logging.FileHandler(log, "w", "utf-8"), logging.StreamHandler()],
    )
    logging.captureWarnings(True)
    try:
        run = import_module(f"triaxial.study.{Path(source).parent.name}.{Path(source).stem}").run
        record = json.dumps(params)
        offered = inputs | params | {"outputs": outputs, "record": record}
        result = run(
            **{name: offered[name] for name in inspect.signature(run).parameters if name in offered}
        )
        if hasattr(result, "savefig"):
            _save_figure(result, outputs, record)
        elif result is not None:
            netcdf.write(result.assign_attrs(parameters=record), outputs[0])
        if numba := sys.modules.get("numba"):
            with Path(log).open("a", encoding="utf-8") as file:
                print(f"threads: {numba.get_num_threads()}", file=file)
    except Exception as error:
        logging.exception("%s failed: %s", outputs[0], error)
        raise SystemExit(1) from None


def _save_figure(figure: Any, outputs: list[str], record: str) -> None:
    note = json.dumps(netcdf.provenance() | {"parameters": record})
    # Lay out once. While a figure has a layout engine, each save draws it twice.
    figure.get_layout_engine().execute(figure)
    figure.set_layout_engine(None)
    for path in outputs:
        kind = Path(path).suffix[1:]
        with replacing(path) as partial:
            figure.savefig(
                partial,
                format=kind,
                metadata={"Subject": note, "CreationDate": None}
                if kind == "pdf"
                else {"Comment": note},
            )
