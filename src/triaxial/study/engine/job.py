"""Running one job: call its function through a driver, and keep a log."""

import inspect
import json
import sys
import traceback
import warnings
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from triaxial.study import PREFIX
from triaxial.study.config.faults import describe


def execute(request: dict[str, Any]) -> int:
    """Run a job, and return its exit status. Warnings and errors also go to its log."""
    with Path(request["log"]).open("w", encoding="utf-8") as log, warnings.catch_warnings():

        def report(kind: str, message: Any) -> None:
            print(f"{kind}: {message}", file=log, flush=True)
            for line in f"{request['label']}: {kind}: {message}".splitlines():
                print(PREFIX + line, file=sys.stderr, flush=True)

        warnings.showwarning = lambda message, *_, **__: report("warning", message)
        try:
            _call(request)
        except Exception as error:
            traceback.print_exc(file=log)
            missing = request["outputs"][0]
            report("error", f"{describe(error)}\n  {missing} was not made; see {request['log']}")
            return 1
        if numba := sys.modules.get("numba"):
            print(f"threads: {numba.get_num_threads()}", file=log)
    return 0


def _call(request: dict[str, Any]) -> None:
    """Give the function the job's inputs and parameters by name; it must take them all.

    If it writes its own files it may also ask for `outputs`, and for `record` (the parameters as
    JSON). Otherwise the driver writes what it returns.
    """
    function = resolve_name(f"triaxial.study.{request['code']}")
    driver = resolve_name(f"triaxial.study.{request['driver']}")
    _require_unchanged(_loaded_sources(), since=request["planned_at"])
    offered = {"outputs": request["outputs"], "record": json.dumps(request["params"])}
    wanted = inspect.signature(function).parameters
    extras = {name: value for name, value in offered.items() if name in wanted}
    driver(partial(function, **request["inputs"], **request["params"], **extras), **offered)
    _require_unchanged(request["user_files"], since=request["planned_at"])


def _loaded_sources() -> list[str]:
    ours = [module for name, module in sys.modules.items() if name.split(".")[0] == "triaxial"]
    return [module.__file__ for module in ours if module.__file__]


def _require_unchanged(files: list[str], since: float) -> None:
    """Fail if a file was edited during the run, since the result is recorded under its old digest."""
    for file in files:
        if Path(file).stat().st_ctime > since:
            raise RuntimeError(f"{file} was changed after this run began, so run it again")
