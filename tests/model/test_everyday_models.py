"""Models with mixed scales, edges, black holes and units."""

import pickle

import astropy.units as u
import numpy as np
import pytest
import truths
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid

import triaxial as tx
from triaxial.potential import formulas
from triaxial.support import sources

X = np.outer([0.02, 0.3, 3], [0.6, 0.64, 0.48])
PARTS = {"stars": tx.WilliamsEvans(), "halo": tx.WilliamsEvans(mass=100, scale_radius=30)}


@pytest.fixture(scope="module")
def mixed():
    return tx.relax(PARTS, "spherical", black_hole=0.002)


def test_mixed_scales_against_adaptive_quadrature(mixed):
    for part in mixed.parts.values():
        assert_allclose(part.density(X), part.adaptive_moments(X).density, rtol=5e-3)


def test_the_order_of_components_changes_nothing(mixed):
    other = tx.relax(dict(reversed(PARTS.items())), "spherical", black_hole=0.002)
    assert other.scale_radius == mixed.scale_radius
    assert_allclose(other.density(X), mixed.density(X), rtol=1e-3)


@pytest.mark.parametrize(("mass", "size"), [(1e-6, 1e5), (1e11, 1e-4)])
def test_rescaling_changes_only_the_scale(mass, size):
    plain, scaled = (
        tx.relax(tx.WilliamsEvans(mass=m, scale_radius=a), "spherical")
        for m, a in ((1, 1), (mass, size))
    )
    assert_allclose(scaled.density(X * size) * size**3 / mass, plain.density(X), rtol=1e-3)
    assert scaled.sample(500, seed=0)[1].sum() == pytest.approx(mass, rel=0.01)


def test_a_steep_cusp_converges():
    assert tx.relax(tx.WilliamsEvans(delta=2), "spherical").converged


def test_a_negligible_halo_changes_nothing():
    df, halo = tx.WilliamsEvans(d0=1.7, qz=0.72), formulas.nfw_potential(mass=1e-6)
    with_it, without = (tx.relax(df, external=e, l_max=4).axis_ratios(1.0) for e in ([halo], []))
    assert with_it.potential_c.item() == pytest.approx(without.potential_c.item(), abs=2e-3)


def test_a_truncated_model_projects_to_its_line_integral():
    model = tx.relax(lambda J: np.maximum(np.exp(-J @ [1.5, 1, 1]) - np.exp(-1), 0), "spherical")
    image = tx.project(
        model, 1.0, 0.5, extent=1.5 * model.radius_holding(0.9), pixels=96, accuracy=0.5
    )
    row = image.isel(y=48, x=[55, 70, 82])
    z = np.linspace(0, 4, 400) * model.radius_holding(0.9)
    true = [
        2 * trapezoid(model.density(np.c_[x + 0 * z, row.y.item() + 0 * z, z]), z)
        for x in row.x.values
    ]
    assert_allclose(row.surface_density, true, rtol=0.02)


def test_an_orbit_into_a_black_hole_is_flagged_or_conserved(mixed, recwarn):
    xv = np.reshape(tx.integrate_orbits(mixed.potential, [1, 0, 0, 0, 0, 0], [0, 20]), (2, 6))
    energy = mixed.potential(xv[:, :3]) + 0.5 * np.sum(xv[:, 3:] ** 2, axis=1)
    assert abs(energy[1] / energy[0] - 1) < 1e-4 or any("energy" in str(w.message) for w in recwarn)


def test_a_sphere_rotates_about_x_or_says_why_not(mixed):
    with pytest.warns(tx.ResolutionWarning, match="long_axis has no effect"):
        mixed.rotating(long_axis=1)


def test_no_unit_is_dropped(perfect):
    with pytest.raises((TypeError, ValueError), match="unit"):
        tx.integrate_orbits(perfect, [1, 0, 0, 0, 0.3, 0.1], [0, 1] * u.Gyr)


def test_nothing_is_converted_twice(weh_image):
    units = tx.Units("1e11 Msol", "2 Kpc")
    once = units.convert(weh_image)
    assert_allclose(units.convert(once).surface_density, once.surface_density)
    assert_allclose(tx.fit_isophotes(once).a, 2 * tx.fit_isophotes(weh_image).a)


def test_milliparsecs_are_queried():
    with pytest.raises(ValueError, match="Mpc"):
        tx.Instrument(1.0, 2, distance="20 mpc")


def test_a_changed_df_is_renormalised():
    df = tx.WilliamsEvans()
    df([1, 1, 1])
    df.qz = 0.4
    assert df([1, 1, 1]) == pytest.approx(tx.WilliamsEvans(qz=0.4)([1, 1, 1]), rel=1e-12)


def test_an_error_inside_the_adaptive_integral_keeps_its_kind(tracer):
    stop = []

    def own(J):
        if stop:
            raise KeyboardInterrupt
        return np.exp(-J.sum(axis=1))

    model = tx.Model(tx.DistributionFunction(own), tracer.finder)
    model.density(X)
    stop.append(1)
    with pytest.raises(KeyboardInterrupt):
        model.adaptive_moments(X)


def test_the_generating_function_refuses_exchanged_axes():
    exchanged = tx.Multipole.from_density(
        lambda x: truths.perfect_ellipsoid_density()(x[:, [1, 0, 2]])
    )
    with pytest.raises((tx.AxisOrderError, ValueError), match="x ≥ y ≥ z"):
        tx.GeneratingFunction(exchanged)


def test_a_checkpoint_depends_on_all_the_code_of_a_relaxation():
    used = " ".join(map(str, sources.closure("triaxial.relaxation.iteration")))
    assert all(name in used for name in ("stepper", "quadrature", "foci"))
    assert "sampling" not in used


def test_particles_of_an_unconverged_model_say_so(tmp_path):
    with pytest.warns(tx.ConvergenceWarning):
        model = tx.relax(tx.WilliamsEvans(), "spherical", max_iterations=2)
    tx.write_particles(tmp_path / "p.nc", tx.initial_conditions(model, 100, 1))
    assert tx.load(tmp_path / "p.nc").converged == 0


@pytest.mark.filterwarnings("ignore:::galpy")
def test_the_galpy_potential_pickles_and_has_a_density(perfect):
    exported = pickle.loads(pickle.dumps(tx.to_galpy(perfect)))
    true = truths.perfect_ellipsoid_density()(np.array([[1, 0, 0.5]]))[0]
    assert exported.dens(1.0, 0.5, phi=0.0) == pytest.approx(true, rel=0.01)
    slope = (exported.Rforce(0.999, 0.5, phi=0.0) - exported.Rforce(1.001, 0.5, phi=0.0)) / 0.002
    assert exported.R2deriv(1.0, 0.5, phi=0.0) == pytest.approx(slope, rel=1e-3)
