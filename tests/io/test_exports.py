import sys
import warnings

import numpy as np
import pytest
from astropy import units as u
from astropy.io import fits
from astropy.wcs import WCS
from numpy.testing import assert_allclose
from scipy.special import factorial, lpmv
from truths import random_points

import triaxial as tx

X = random_points(20, low=0.1, high=10)
G = 4.300917e-6  # kpc (km/s)² per solar mass
SPEED = np.sqrt(G * 1e11 / 2)


@pytest.fixture(scope="module")
def units():
    return tx.Units(1e11 * u.Msun, 2000 * u.pc)


@pytest.fixture
def galpy():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about its own optional parts
        import galpy.orbit
        import galpy.potential
    return galpy


def test_results_convert_to_physical_units(units, tracer):
    moments = tracer.moments(X)
    physical = units.convert(moments)
    assert_allclose(
        u.Quantity(physical.density.values, physical.density.units).to_value("Msun/kpc3"),
        moments.density * 1e11 / 8,
    )
    assert_allclose(physical.dispersion, moments.dispersion * SPEED**2, rtol=1e-6)
    assert_allclose(physical.position, 2 * X)
    assert units.convert(physical).identical(physical)
    assert units.time.value == pytest.approx(977.79 * 2 / SPEED, rel=1e-5)
    for mass, radius in ((1e11, "2 kpc"), ("1 kpc", "1 kpc"), ("1 Msun", "-1 kpc")):
        with pytest.raises(ValueError, match="must be"):
            tx.Units(mass, radius)
    with pytest.raises(TypeError, match=r"triaxial\.Units"):
        tx.WilliamsEvans(mass=1e11 * u.Msun)


@pytest.mark.filterwarnings(
    "ignore::UserWarning", "ignore::RuntimeWarning", "ignore::DeprecationWarning"
)
def test_pynbody_reads_the_gadget_file(units, tracer, tmp_path):
    import pynbody

    xv, mass = tracer.sample(100, seed=1)
    tx.write_gadget(tmp_path / "p.hdf5", xv, mass, units)
    snapshot = pynbody.load(tmp_path / "p.hdf5").dm
    assert_allclose(snapshot["pos"].in_units("kpc"), 2 * xv[:, :3], rtol=1e-3)
    assert_allclose(snapshot["vel"].in_units("km s^-1"), SPEED * xv[:, 3:], rtol=1e-3)
    assert float(snapshot["mass"].in_units("Msol").sum()) == pytest.approx(1e11, rel=1e-3)
    tx.write_particles(tmp_path / "p.nc", xv, mass, units)
    assert_allclose(tx.load(tmp_path / "p.nc").velocity, SPEED * xv[:, 3:], rtol=1e-6)


def test_fits_maps_have_a_wcs_and_units(units, weh_image, tmp_path):
    tx.write_fits(tmp_path / "near.fits", weh_image, units)
    tx.write_fits(tmp_path / "far.fits", weh_image, units, distance=10 * u.Mpc)
    with fits.open(tmp_path / "near.fits") as near, fits.open(tmp_path / "far.fits") as far:
        assert_allclose(WCS(near[0].header).pixel_to_world_values(0, 11), [-5.5, 5.5])
        assert_allclose(near["VELOCITY"].data, weh_image.velocity * SPEED, rtol=1e-6)
        assert u.Unit(near[0].header["BUNIT"], format="fits") == u.Msun / u.kpc**2
        sky = WCS(far["DISPERSION"].header)
        assert sky.pixel_to_world(0, 0).separation(sky.pixel_to_world(1, 0)).rad == pytest.approx(
            1e-4, rel=1e-5
        )
    with pytest.raises(ValueError, match="needs physical units"):
        tx.write_fits(tmp_path / "x.fits", weh_image, distance="1 Mpc")


def test_agama_file_follows_its_definition(flattened, tmp_path):
    tx.write_agama(tmp_path / "p.ini", flattened)
    first, second = (block.splitlines() for block in (tmp_path / "p.ini").read_text().split("\n\n"))
    phi, slope = np.loadtxt(first[8:]), np.loadtxt(second[2:])
    assert first[:7] == [
        "[Potential]",
        "type=Multipole",
        f"gridSizeR={len(phi)}",
        "lmax=8",
        "symmetry=Triaxial",
        "Coefficients",
        "#Phi",
    ]
    assert second[:2] == ["#dPhi/dr", first[7]]
    assert first[7].startswith("#radius\tl=0,m=0\tl=1,m=-1\t")
    theta, angle, basis = 1.1, 0.4, np.zeros(81)
    for n, m in zip(*np.tril_indices(9), strict=True):
        norm = np.sqrt((2 * n + 1) * factorial(n - m) / factorial(n + m))
        basis[n * (n + 1) + m] = (
            norm * lpmv(m, n, np.cos(theta)) * (np.sqrt(2) * np.cos(m * angle) if m else 1)
        )
    m = np.linalg.norm(
        [np.sin(theta) * np.cos(angle), np.sin(theta) * np.sin(angle) / 0.9, np.cos(theta) / 0.8]
    )
    assert_allclose(phi[:, 1:] @ basis, -1 / (1 + m * phi[:, 0]), rtol=1e-5)
    assert_allclose(slope[:, 1:] @ basis, m / (1 + m * phi[:, 0]) ** 2, rtol=1e-4)


@pytest.mark.parametrize("way", ["to", "from"])
def test_forces_and_an_orbit_in_galpy(galpy, flattened, way):
    if way == "to":
        ours, theirs = flattened, tx.to_galpy(flattened)
    else:
        theirs = galpy.potential.TriaxialHernquistPotential(
            2, 1, b=0.9, c=0.8
        ) + galpy.potential.NFWPotential(1, 5)
        ours = tx.from_galpy(theirs, r_min=0.01, r_max=100)
    for (x, y, z), (ax, ay, az) in zip(X, ours.acceleration(X), strict=True):
        R, phi = np.hypot(x, y), np.arctan2(y, x)
        forces = [
            getattr(galpy.potential, f"evaluate{name}")(theirs, R, z, phi=phi)
            for name in ("Rforces", "zforces", "phitorques")
        ]
        assert_allclose(forces, [(x * ax + y * ay) / R, az, x * ay - y * ax], rtol=1e-4, atol=2e-6)
    orbit, times = galpy.orbit.Orbit([1, 0.1, 0.4, 0.2, 0.1, 0]), np.linspace(0, 20, 11)
    orbit.integrate(times, theirs, method="dop853")
    path = tx.integrate_orbits(ours, [1, 0, 0.2, 0.1, 0.4, 0.1], times)
    assert_allclose(path[:, :3].T, [orbit.x(times), orbit.y(times), orbit.z(times)], atol=3e-4)


def test_galpy_potentials_without_the_symmetry_are_refused(galpy):
    with pytest.raises(ValueError, match="lacks triaxial symmetry"):
        tx.from_galpy(galpy.potential.TriaxialNFWPotential(b=0.8, c=0.7, pa=0.3))
    with pytest.raises(ValueError, match="changes with time"):
        tx.from_galpy(galpy.potential.SoftenedNeedleBarPotential(pa=0.0))


@pytest.mark.parametrize(
    ("module", "extra", "call"),
    [
        ("astropy.constants", "astro", lambda: tx.Units("1 Msun", "1 kpc")),
        ("h5py", "gadget", lambda: tx.write_gadget("unused", [], [])),
        ("galpy.potential", "galpy", lambda: tx.from_galpy(None)),
    ],
)
def test_a_missing_package_names_its_extra(monkeypatch, module, extra, call):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"triaxial\[{extra}\]"):
        call()
