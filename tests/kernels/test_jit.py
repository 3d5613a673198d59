"""How the kernels are compiled and cached."""

import re
from concurrent.futures import ThreadPoolExecutor

import numba

from triaxial.kernels import jit, shells


def test_the_inner_loop_is_vector_code(tracer):
    fresh = numba.njit(_nrt=False, error_model="numpy")(shells.shell_actions.py_func)
    tracer.density([1, 1, 1])
    fresh.compile(signature := shells.shell_actions.signatures[0])
    assert re.search(r"sqrtpd|fsqrt(\.2d|\s+[vz])", fresh.inspect_asm(signature))


def test_an_unwritable_cache_falls_back(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    folder = jit.cache_folder.__wrapped__("triaxial.kernels.shells")
    assert folder.is_dir()
    folder.rmdir()


def test_kernels_declared_by_several_threads_are_all_cached_in_their_folder():
    before, function = numba.config.CACHE_DIR, shells.shell_actions.py_func
    with ThreadPoolExecutor(8) as pool:
        kernels = list(pool.map(jit.entry, [function] * 200))
    assert {kernel.stats.cache_path for kernel in kernels} == {
        shells.shell_actions.stats.cache_path
    }
    assert before == numba.config.CACHE_DIR
