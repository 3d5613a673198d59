"""What someone who waits is told."""

import os
import sys

import numba
import numpy as np
import pytest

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
    monkeypatch.setattr(progress, "_PATIENCE", 0.0)
    tracer.finder(np.ones(6))
    monkeypatch.setattr(progress, "is_watched", lambda: True)
    with progress.bar("relaxing", "iterations", progress=False):
        tracer.finder(np.ones(6))
    monkeypatch.setattr(progress, "_PATIENCE", 1e6)
    tracer.finder(np.ones(6))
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


def test_a_bar_is_drawn_on_a_terminal_of_no_size(monkeypatch):
    screen, terminal = os.openpty()
    assert tuple(os.get_terminal_size(terminal)) == (0, 0)
    with os.fdopen(terminal, "w") as stream, os.fdopen(screen, "rb", buffering=0) as shown:
        monkeypatch.setattr(sys, "stderr", stream)
        with progress.bar("relaxing", "iterations", progress=None):
            pass
        assert b"relaxing" in shown.read(1000)
