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


def test_a_damaged_cache_is_compiled_again_and_a_full_one_is_done_without(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "cache_folder", lambda *_: tmp_path)

    def twice(x):
        return 2 * x

    assert jit.entry(twice)(2) == 4
    for pattern in ("*/*.nbc", "*/*.nbi"):
        (file,) = tmp_path.glob(pattern)
        file.write_bytes(file.read_bytes()[:60])
        assert jit.entry(twice)(3) == 6
    (file,) = tmp_path.glob("*/*.nbc")
    content = bytearray(file.read_bytes())
    content[content.index(b"twice")] ^= 1  # which still unpickles
    file.write_bytes(content)
    flipped = jit.entry(twice)
    assert (flipped(4), len(flipped.stats.cache_hits)) == (8, 0)
    again = jit.entry(twice)
    assert (again(4), len(again.stats.cache_hits)) == (8, 1)

    def no_space(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile.save", no_space)
    assert jit.entry(twice)(0.5) == 1
