"""What a file declares is used, and its prose is not. Sky positions are checked against astropy's."""

import gzip

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from galaxies import QUICK, mock
from numpy.testing import assert_allclose

import triaxial as tx
from triaxial.io.tables import reading, wcs

SEEN = {"psf": 0.5, "position_angle": 90, "centre": (0, 0)}
ROWS = "x y v dv sigma dsigma\n" + "".join(
    f"{x} {y} {20 * x + 0.1 * y} 5 {200 - x * x - 0.3 * y} 6\n"
    for x in (-1.5, -0.5, 0.5, 1.5)
    for y in (-1, 0, 1)
)
STEP, COS, SIN = 0.5 / 3600, np.cos(0.5), np.sin(0.5)
ON_SKY = {
    "CTYPE1": "RA---TAN",
    "CTYPE2": "DEC--TAN",
    "CRVAL1": 134.0,
    "CRVAL2": 60.0,
    "CRPIX1": 6,
    "CRPIX2": 6,
}
STEPS = {"CDELT1": -STEP, "CDELT2": STEP}
TURN = {"PC1_1": COS, "PC1_2": -SIN, "PC2_1": SIN, "PC2_2": COS}


@pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")
@pytest.mark.parametrize(
    "keys",
    [
        STEPS | TURN | {"CROTA2": 30.0},
        {name: STEP * value for name, value in TURN.items()},
        STEPS | {"CROTA2": 30.0},
        STEPS | {"CUNIT1": "degrees", "CUNIT2": "degrees"},
        STEPS | {"CTYPE1": "GLON-TAN", "CTYPE2": "GLAT-TAN"},
    ],
)
def test_pixels_lie_where_astropy_says(keys):
    header = fits.Header(ON_SKY | keys)
    found = wcs.places([header], (11, 11), "maps")
    row, column = np.indices((11, 11)).reshape(2, -1)
    sky = WCS(header).pixel_to_world(column, row).icrs
    east = (sky.ra - sky.ra[60]).arcsec * np.cos(sky.dec[60].rad)
    assert_allclose([-found.x, found.y], [east, (sky.dec - sky.dec[60]).arcsec], atol=1e-3)


def rises_to_the_west(data):
    return np.corrcoef(data.instrument.centres[:, 0], data.velocity)[0, 1] > 0.9


@pytest.mark.parametrize(
    "comment",
    [
        "PA is positive from north through east",
        "inverse variance weights were used",
        "x increases east",
    ],
)
def test_prose_steers_nothing(tmp_path, comment):
    (path := tmp_path / "kin.txt").write_text(f"# {comment}\n{ROWS}")
    assert rises_to_the_west(tx.read_kinematics(path, **SEEN))


def test_an_argument_gives_the_direction_of_x_unless_the_file_does(tmp_path):
    (path := tmp_path / "kin.txt").write_text(ROWS)
    east = tx.read_kinematics(path, x_direction="east", **SEEN)
    assert_allclose(east.instrument.centres[:, 0], -east.velocity / 20, atol=0.01)
    path.write_text(ROWS.replace("x y", "dRA dDec"))
    with pytest.raises(ValueError, match="declares where x points"):
        tx.read_kinematics(path, x_direction="east", **SEEN)


def test_samis_two_files_are_read_as_one(tmp_path):
    y, x = np.indices((11, 11)) - 5.0
    maps = {"VEL": 9 * x + 0.1 * y, "SIG": 150 - np.hypot(x, y) + 0.01 * (x + y / 20)}
    for name, values in maps.items():
        parts = [fits.PrimaryHDU(values), fits.ImageHDU(0 * x + 5, name=f"{name}_ERR")]
        parts[0].header.update(ON_SKY | STEPS | {"DP_NAME": name, "UNIT": "km/s"})
        fits.HDUList(parts).writeto(tmp_path / f"{name}.fits")
    data = tx.read_kinematics([tmp_path / "SIG.fits", tmp_path / "VEL.fits"], **SEEN)
    assert_allclose(data.values.T, np.reshape(list(maps.values()), (2, -1)))
    assert rises_to_the_west(data)
    for key, value, message in (("CRPIX1", 4, "one field"), ("CRVAL2", 60.001, "different points")):
        fits.setval(tmp_path / "VEL.fits", key, value=value)
        with pytest.raises(tx.FormatError, match=message):
            tx.read_kinematics([tmp_path / "SIG.fits", tmp_path / "VEL.fits"], **SEEN)


def test_a_frame_that_astropy_would_take_for_another_is_refused():
    header = fits.Header(ON_SKY | STEPS | {"CTYPE1": "ELON-TAN", "CTYPE2": "ELAT-TAN"})
    with pytest.raises(tx.FormatError, match="ELON"):
        wcs.places([header], (11, 11), "maps")


def test_a_slow_rotator_has_its_centre_at_the_peak_of_sigma():
    y, x = np.indices((21, 21)) - 10.0
    noise = np.random.default_rng(0).normal(0, 5, (2, 21, 21))
    sigma = 220 + 60 * np.exp(-np.hypot(x - 1.3, (y + 2.2) / 0.7) / 4) + noise[1]
    with pytest.warns(tx.DataWarning, match="found centre"):
        data = tx.Kinematics.from_maps(
            noise[0], 5, sigma, 5, pixel_size=1, **SEEN | {"centre": "auto"}
        )
    assert_allclose(data.centre, [1.3, -2.2], atol=0.8)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("understated", [1, 3])
def test_a_centre_that_only_noise_prefers_is_refused_or_has_an_honest_error(
    seed, understated, recwarn
):
    y, x = np.indices((21, 21)) - 10.0
    noise, error = np.random.default_rng(seed).normal(0, 3, (2, 21, 21)), 0 * x + 3 / understated
    maps = 2 * x + noise[0], error, 40 + noise[1], error
    try:
        data = tx.Kinematics.from_maps(*maps, pixel_size=1.0, **SEEN | {"centre": "auto"})
    except ValueError as refusal:
        assert "give the centre" in str(refusal)  # noqa: PT017
    else:
        stated = float(str(recwarn[0].message).split("± ")[1].split()[0])
        assert np.hypot(*data.centre) < 3 * stated


@pytest.mark.parametrize(
    ("psf", "message"),
    [(637, "milliarcseconds"), ([[0.6, 1.2], [0.7, 0.3]], r"\[\[0.6, 0.7\], \[1.2")],
)
def test_a_psf_in_another_form_is_queried(psf, message):
    with pytest.raises(ValueError, match=message):
        tx.Instrument(1.0, 4, psf=psf)


def test_a_file_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "MOST_TABLE_BYTES", 10**6)
    (path := tmp_path / "kin.txt.gz").write_bytes(gzip.compress(bytes(10**7)))
    with pytest.raises(tx.FormatError, match="over 1 MB"):
        tx.read_kinematics(path)


def test_our_own_mge_of_a_disc_with_a_dip_is_read(tmp_path):
    light = tx.MGE([50, 400, 900], [2, 6, 15], 0.4)
    tx.write_mge(tmp_path / "mge.ecsv", light)
    assert_allclose(tx.read_mge(tmp_path / "mge.ecsv").intensity, light.intensity)


@pytest.mark.parametrize(
    "text",
    [
        "I [L_sun,I/pc^2]  sigma  q\n900 2 0.9\n300 6 0.8\n50 15 0.7\n",
        "#  I  sigma  q\n1 900 2 0.9\n2 300 6 0.8\n3 50 15 0.7\n",
    ],
)
def test_published_forms_of_an_mge(tmp_path, text):
    (path := tmp_path / "mge.txt").write_text(text)
    light = tx.read_mge(path)
    assert_allclose([light.intensity, light.sigma], [[900, 300, 50], [2, 6, 15]])


def test_mgefits_twisted_array(tmp_path):
    rows = [
        [2e5, 5e5, 9e5, 1e6, 2e6],
        [2, 6, 15, 40, 90],
        [0.9, 0.8, 0.8, 0.7, 0.7],
        [0, 1, 2, 4, 7],
    ]
    np.savetxt(path := tmp_path / "sol.txt", rows)
    light = tx.read_mge(path, pixel_size=0.1, zero_point=25, solar_magnitude=4.1)
    assert_allclose([10 * light.sigma, light.q, light.twist], rows[1:])


def test_a_mass_that_is_too_flat_is_named():
    galaxy, _ = mock("oblate", mass=lambda light: tx.MGE(light.intensity, light.sigma, 0.2))
    with pytest.raises(ValueError, match=r"mass MGE .* over 78\.5°"):
        galaxy.fit(inclination=1.13)


def test_the_default_search_suits_a_very_flat_light():
    galaxy, _ = mock("thin")
    flat = tx.Galaxy(
        tx.MGE(galaxy.light.intensity, galaxy.light.sigma, 0.2), galaxy.kinematics, "20 Mpc"
    )
    assert len(tx.Search(flat).next_points(5)) == 5


def test_random_numbers_are_not_fitted_in_silence():
    galaxy, _ = mock("oblate", r_max=8)
    (data,) = galaxy.kinematics
    values = np.random.default_rng(0).normal([0, 220], [60, 40], (len(data), 2))
    with pytest.warns(tx.DataWarning, match="does not describe the kinematics"):
        tx.Galaxy(
            galaxy.light,
            tx.Kinematics(data.instrument, values, 0 * values + 5, data.good),
            "20 Mpc",
        ).fit(inclination=1.13, **QUICK | {"smoothing": 3})
