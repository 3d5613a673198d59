"""Run jobs, each in a process that has loaded nothing of ours, and print what each one loads.

Standard input has the jobs' requests as JSON. The answer is a list of names for each.
"""

import gc
import json
import os
import sys
from importlib import import_module
from multiprocessing import get_context

# These are loaded once, before the forks, only to save time.
LIBRARIES = (
    *("numba", "xarray", "netCDF4", "h5py", "yaml", "tqdm", "emcee", "sklearn.gaussian_process"),
    *("scipy.integrate", "scipy.interpolate", "scipy.ndimage", "scipy.signal", "scipy.stats"),
    *("astropy.units", "astropy.table", "astropy.io.fits"),
    *("matplotlib.figure", "matplotlib.backends.backend_agg", "matplotlib.backends.backend_pdf"),
)


def loaded_by(request):
    assert "triaxial" not in sys.modules
    status = import_module("triaxial.study.engine.job").execute(request)
    assert status == 0, request
    return [name for name in sys.modules if name.partition(".")[0] == "triaxial"]


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for library in LIBRARIES:
        import_module(library)
    import_module("numba").njit(lambda x: x + 1)(1)  # which loads the compiler's own tables
    gc.freeze()
    with get_context("fork").Pool(1, maxtasksperchild=1) as pool:
        print(json.dumps(pool.map(loaded_by, json.load(sys.stdin), chunksize=1)))
