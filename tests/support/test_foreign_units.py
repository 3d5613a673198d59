"""Arrays with the units of pynbody or of unyt are converted, and never taken for bare numbers."""

import astropy.units as u
import numpy as np
import pynbody
import pytest
import unyt

import triaxial as tx
from triaxial.support.foreign_units import as_quantity

MASSES = {
    "pynbody": lambda: pynbody.array.SimArray(100.0, "1e10 Msol"),
    "unyt": lambda: unyt.unyt_quantity(1.98841586e42, "kg"),
}


@pytest.mark.parametrize("package", MASSES)
def test_a_mass_is_converted(package):
    found = tx.profiles.NFW.from_m200(MASSES[package](), 10)
    expected = tx.profiles.NFW.from_m200(1e12, 10)
    assert found.mass == pytest.approx(expected.mass, rel=1e-3)


@pytest.mark.parametrize("array", [pynbody.array.SimArray, unyt.unyt_array])
@pytest.mark.parametrize(
    ("theirs", "ours"), [("Mpc", 1000 * u.kpc), ("m s**-1", 1e-3 * u.km / u.s)]
)
def test_lengths_and_speeds_are_converted(array, theirs, ours):
    if array is unyt.unyt_array:
        theirs = theirs.replace(" ", "*")
    found = as_quantity(array([1.0, 2.0], theirs))
    np.testing.assert_allclose((found / ours).to_value(""), [1, 2], rtol=1e-5)


@pytest.mark.parametrize("array", [pynbody.array.SimArray, unyt.unyt_quantity])
def test_angles_are_converted(array):
    assert tx.Instrument(1.0, 3, psf=array(0.05, "arcmin")).psf[0, 0] == pytest.approx(3)
    assert tx.View.of(array(3600.0, "arcmin"), 0, 0).theta == pytest.approx(np.pi / 3)
