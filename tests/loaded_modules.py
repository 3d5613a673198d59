"""Run jobs, each in a process that has loaded nothing of ours, and print what each one loads.

Standard input has the jobs' requests as JSON. The answer is a list of names for each.
"""

import json
import os
import sys
from importlib import import_module
from multiprocessing import get_context

# These are loaded once, before the forks, only to save time.
LIBRARIES = ("numba", "xarray", "netCDF4", "scipy.interpolate", "scipy.stats", "matplotlib.figure")


def loaded_by(request):
    assert "triaxial" not in sys.modules
    status = import_module("triaxial.study.engine.job").execute(request)
    assert status == 0, request
    return [name for name in sys.modules if name.partition(".")[0] == "triaxial"]


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for library in LIBRARIES:
        import_module(library)
    with get_context("fork").Pool(1, maxtasksperchild=1) as pool:
        print(json.dumps(pool.map(loaded_by, json.load(sys.stdin), chunksize=1)))
