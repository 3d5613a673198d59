"""What someone who waits is told."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

import triaxial as tx
from triaxial.kernels import jit
from triaxial.support import progress


@pytest.fixture
def watched(monkeypatch):
    monkeypatch.setattr(progress, "is_watched", lambda: True)
    monkeypatch.setattr(progress, "_PATIENCE", 0.0)


def test_only_the_outermost_slow_call_shows_progress(tracer, watched, capsys):
    tracer.sample(100, seed=1)
    shown = capsys.readouterr().err
    assert "drawing particles" in shown
    assert "computing" not in shown
    tracer.finder(np.ones((5000, 6)))
    assert "5000/5000" in capsys.readouterr().err


def test_nothing_is_shown_if_it_is_declined_or_quick_or_unwatched(tracer, monkeypatch, capsys):
    tracer.finder(np.ones(6))  # so that it is compiled
    many = np.ones((5000, 6))
    monkeypatch.setattr(progress, "_PATIENCE", 0.0)
    tracer.finder(many)
    monkeypatch.setattr(progress, "is_watched", lambda: True)
    tracer.finder(np.ones(6))  # done in one step
    with progress.bar("relaxing", "iterations", progress=False):
        tracer.finder(many)
    monkeypatch.setattr(progress, "_PATIENCE", 1e6)
    tracer.finder(many)
    assert capsys.readouterr().err == ""


def test_compiling_is_announced_once(watched, capsys):
    def kernel(x):
        return x

    kernel.__module__ = "triaxial.kernels"
    with numba.core.event.install_listener("numba:compile", jit._Notice()):
        numba.njit(lambda x: x)(1)
        assert capsys.readouterr().err == ""
        numba.njit(kernel)(1)
        assert "compiling" in capsys.readouterr().err
        numba.njit(kernel)(1.0)
        assert capsys.readouterr().err == ""


def test_the_notice_lets_other_packages_compile_their_classes():
    @numba.experimental.jitclass([("mass", numba.float64)])
    class Body:
        def __init__(self, mass):
            self.mass = mass

    with numba.core.event.install_listener("numba:compile", jit._Notice()):
        assert Body(2.0).mass == 2


def test_a_bar_is_drawn_on_a_terminal_of_no_size(monkeypatch):
    screen, terminal = os.openpty()
    assert tuple(os.get_terminal_size(terminal)) == (0, 0)
    with os.fdopen(terminal, "w") as stream, os.fdopen(screen, "rb", buffering=0) as shown:
        monkeypatch.setattr(sys, "stderr", stream)
        with progress.bar("relaxing", "iterations", progress=None):
            pass
        assert b"relaxing" in shown.read(1000)


def test_ctrl_c_during_a_redraw_leaves_the_bar_free_for_other_threads(monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    with progress.new_bar(total=2) as bar:
        with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
            patched.setattr(bar, "display", interrupt)
            bar.refresh()

        def is_free():
            lock = bar.get_lock().th_lock
            return lock.acquire(blocking=False) and lock.release() is None

        with ThreadPoolExecutor(1) as other:
            assert other.submit(is_free).result()


@pytest.mark.parametrize("times", [np.linspace(0, 40, 37), np.array([40.0])])
def test_a_lone_orbit_shows_progress_along_its_times(times, watched, capsys):
    path = tx.integrate_orbits(tx.Multipole.point_mass(1), [1, 0, 0, 0, 1, 0], times)
    np.testing.assert_allclose(path[:, :2], np.c_[np.cos(times), np.sin(times)], atol=1e-6)
    shown = capsys.readouterr().err
    assert "following orbits" in shown
    assert "1/16" in shown
    assert "16/16" in shown


def test_the_bar_of_classified_orbits_ends_its_line(perfect, monkeypatch, capsys):
    new_bar = progress.new_bar
    monkeypatch.setattr(
        progress, "new_bar", lambda **given: new_bar(**given | {"delay": 1e-3, "mininterval": 0})
    )
    tx.classify_orbits(perfect, [1, 0, 0, 0, 0.4, 0.2], progress=True)
    last_frame = capsys.readouterr().err.split("\r")[-1]
    assert "1/1" in last_frame
    assert last_frame.endswith("\n")


def test_one_variable_switches_all_of_it_off(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipykernel", None)
    monkeypatch.delenv("TRIAXIAL_QUIET", raising=False)
    assert progress.is_watched()
    monkeypatch.setenv("TRIAXIAL_QUIET", "0")
    assert progress.is_watched()
    monkeypatch.setenv("TRIAXIAL_QUIET", "1")
    assert not progress.is_watched()
