"""Initial conditions and live evolution."""

import h5py
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

import triaxial as tx
from triaxial.nbody.field import Expansion
from triaxial.nbody.leapfrog import Leapfrog
from triaxial.support import checkpoint

HALF_MASS_TIME = 5.305  # r/v_c of Hernquist's sphere at r = 1 + √2


@pytest.fixture(scope="module")
def galaxy():
    parts = {"stars": tx.WilliamsEvans(), "halo": tx.BinneyIsochrone(mass=10, scale_radius=5)}
    return tx.relax(parts, "spherical", black_hole=0.002)


def galpy_sphere(kind, n, **options):
    from galpy import df, potential

    np.random.seed(0)  # noqa: NPY002
    stars = getattr(df, kind)(pot=potential.HernquistPotential(amp=2, a=1), **options).sample(n=n)
    xv = np.column_stack([getattr(stars, name)() for name in ("x", "y", "z", "vx", "vy", "vz")])
    return xv, np.full(n, 1 / n)


@pytest.mark.parametrize("options", [{}, {"refine": 10}, {"mix": 1, "r_max": 50}])
def test_a_set_is_centred_labelled_and_carries_its_mass(galaxy, options, tmp_path):
    stars = tx.initial_conditions(galaxy, {"stars": 3001, "halo": 4000}, 1, **options)
    assert_allclose(stars.mass @ stars.xv, 0, atol=1e-8)
    r = np.linalg.norm(stars.xv[:, :3], axis=1)
    assert stars.mass[r < 10].sum() == pytest.approx(
        10 * galaxy.potential.circular_speed(10.0) ** 2, rel=0.08
    )
    tx.write_gadget(tmp_path / "s.hdf5", stars)
    with h5py.File(tmp_path / "s.hdf5") as file:
        counts = file["Header"].attrs["NumPart_Total"]
        ids = np.concatenate([file[f"PartType{i}/ParticleIDs"] for i in np.flatnonzero(counts)])
    assert sorted(counts[counts > 0]) == [1, 3001, 4000]
    assert len(set(ids)) == 7002


def test_a_users_own_particles_are_all_written_and_can_be_evolved(tmp_path):
    xv = np.random.default_rng(0).normal(size=(2001, 6)) * [1, 1, 1, 0.3, 0.3, 0.3]
    xv[-1] = 0
    component = ["disc"] * 500 + ["halo"] * 1500 + ["black_hole"]
    stars = tx.Particles(xv.tolist(), 5e-4, component, external=tx.profiles.Plummer())
    tx.write_gadget(tmp_path / "s.hdf5", stars)
    with h5py.File(tmp_path / "s.hdf5") as file:
        assert list(file["Header"].attrs["NumPart_Total"]) == [0, 1500, 0, 0, 500, 1]
        assert file.attrs["needs_external_potential"]
    final = tx.evolve(stars, [0.5], l_max=2).final
    assert final.component.tolist() == component
    assert final.types == stars.types
    with pytest.raises(ValueError, match="centre the particles"):
        tx.evolve(tx.Particles(xv + 1, 5e-4, component), [0.5], l_max=2)


@pytest.mark.parametrize("dtype", [bytes, object])
def test_components_may_be_named_by_any_kind_of_text(dtype):
    stars = tx.Particles(np.ones((2, 6)), 1, np.array(["stars", "dm"], dtype))
    assert stars.component.tolist() == ["stars", "dm"]
    assert stars.types == {"stars": 4, "dm": 1}


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"xv": np.ones((3, 3))}, "xv must have shape"),
        ({"xv": np.full((3, 6), np.nan)}, "xv must be finite"),
        ({"mass": [1, 2]}, "mass must be"),
        ({"mass": 0}, "mass must be"),
        ({"component": ["stars", "halo"]}, "component must be"),
        ({"component": [1, 1, 4]}, "component must be"),
        ({"types": {"strs": 4}}, "no entry for the component 'stars'"),
        ({"types": {"stars": 6}}, "from 1 to 5"),
        ({"left_out": {"stars": -1}}, "left_out"),
    ],
)
def test_unsound_particles_are_refused(fault, message):
    with pytest.raises(ValueError, match=message):
        tx.Particles(**{"xv": np.ones((3, 6)), "mass": 1} | fault)


def test_a_run_has_converged_if_its_model_had_and_it_kept_its_energy():
    xv = np.random.default_rng(0).normal(size=(2000, 6)) * [1, 1, 1, 0.3, 0.3, 0.3]
    assert tx.evolve((xv, 5e-4), [1], l_max=2).converged is True
    assert tx.evolve(tx.Particles(xv, 5e-4, converged=False), [1], l_max=2).converged is False
    xv[:, 3:] = 0  # a cold collapse, which long steps cannot follow
    with pytest.warns(tx.ConvergenceWarning, match="energy changed"):
        run = tx.evolve((xv, 5e-4), [10], l_max=2, step=1, softening=0.005)
    assert run.converged is False
    assert run.final.converged


def test_a_composite_with_a_black_hole_conserves_energy(galaxy):
    history = tx.evolve(tx.initial_conditions(galaxy, 4000, 1), [0, 10], l_max=2).history
    assert abs(history.energy_error).max() < 2e-3


def quiet_hernquist_sphere(n):
    """Take every tenth star, in order of energy, of a sample ten times as large.

    In a plain sample a chance excess of tightly bound stars deepens the potential and draws the
    others in. That doubles the scatter of the inner radii over that of a quantile.
    """
    xv, _ = galpy_sphere("isotropicHernquistdf", 10 * n)
    energy = 0.5 * np.sum(xv[:, 3:] ** 2, axis=1) - 1 / (1 + np.linalg.norm(xv[:, :3], axis=1))
    return xv[np.argsort(energy)[5::10]], 1 / n


@pytest.mark.filterwarnings("ignore:::galpy")
def test_an_isotropic_sphere_is_steady():
    n = 60_000
    times = np.linspace(0, 10 * HALF_MASS_TIME, 4)
    history = tx.evolve(quiet_hernquist_sphere(n), times, l_max=4).history
    assert abs(history.energy_error).max() < 1e-3
    # The mass within r is M = r²/(1+r)². A quantile's error is √(M (1 - M)/n) over dM/dr.
    root = np.sqrt(history.share.values)
    analytic = root / (1 - root)
    noise = np.sqrt((1 - root**2) / n) / (2 * (1 - root) ** 2)
    assert np.all(abs(history.radius - analytic) < 4 * noise)
    assert np.all(abs(history.radius - history.radius[0]) < 3 * np.sqrt(2) * noise)
    assert history.c.sel(share=0.5).min() > 0.92


@pytest.mark.filterwarnings("ignore:::galpy")
def test_a_very_radial_sphere_grows_a_bar():
    stars = galpy_sphere("osipkovmerrittHernquistdf", 10_000, ra=0.3)
    assert tx.evolve(stars, [0, 10 * HALF_MASS_TIME], l_max=4).history.b.sel(share=0.5)[-1] < 0.6


@pytest.mark.filterwarnings("ignore:::galpy")
def test_the_centre_keeps_up_with_a_cusp_that_moves_through_its_envelope():
    xv, mass = galpy_sphere("isotropicHernquistdf", 10_000)
    xv[np.linalg.norm(xv[:, :3], axis=1) < 60, 3:] += [0, 0, 0.01]
    xv[-500:, :3] *= 1e4 / np.linalg.norm(xv[-500:, :3], axis=1, keepdims=True)
    xv[-500:, 3:] = [0, 0, -0.15]  # so that the centre of mass is nearly at rest
    run = tx.evolve((xv, mass), np.linspace(0, 400, 5), l_max=4)
    bound = np.linalg.norm(xv[:, :3], axis=1) < 60
    assert run.centre.values[-1, 2] == pytest.approx(400 * xv[bound, 5].mean(), rel=0.2)


def test_forces_of_a_lopsided_cloud_match_a_direct_sum_in_any_units():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(60_000, 3)) * [1, 0.8, 0.6] + [0.2, -0.1, 0.1]
    x[:50] *= 3 / np.linalg.norm(x[:50], axis=1, keepdims=True)
    apart = x[50:] - x[:50, None]
    direct = np.mean(apart / (np.sum(apart**2, axis=2, keepdims=True) + 0.01) ** 1.5, axis=1)
    for length, mass in ((1, 1), (1e20, 1e42), (1e-9, 1e-12)):
        basis = Expansion(0.3 * length, 100 * length, 8, mass)
        state = Leapfrog(
            np.hstack([x * length, 0 * x]), np.full(len(x), mass / len(x)), basis, (), 0, 1
        )
        state.run()
        assert_allclose(state.acceleration[:50] * length**2 / mass, direct, atol=0.04 * 3**-2)


@pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="needs two threads")
def test_threads_give_the_same_bits(galaxy):
    stars, ends = tx.initial_conditions(galaxy, 20_000, 1), []
    for count in (1, numba.config.NUMBA_NUM_THREADS):
        numba.set_num_threads(count)
        ends.append(tx.evolve(stars, [5], l_max=3).final.xv)
    assert np.array_equal(*ends)


def test_a_stopped_run_resumes_with_the_same_numbers(galaxy, tmp_path, monkeypatch):
    stars = tx.initial_conditions(galaxy, {"stars": 400, "halo": 1600}, 1)
    times = [0, 1, 2, 3]
    whole = tx.evolve(stars, times, l_max=2)
    calls = []
    replacing = checkpoint.replacing

    def stop_at_the_third(path):
        calls.append(path)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return replacing(path)

    monkeypatch.setattr(checkpoint, "replacing", stop_at_the_third)
    with pytest.raises(KeyboardInterrupt):
        tx.evolve(stars, times, l_max=2, checkpoint=tmp_path / "c.npz")
    resumed = tx.evolve(stars, times, l_max=2, checkpoint=tmp_path / "c.npz")
    assert len(calls) < 3 + len(times)
    assert np.array_equal(resumed.final.xv, whole.final.xv)
    assert resumed.history.identical(whole.history)
