"""The layouts of surveys, bad bins and masks, and what the symmetry of the maps tells."""

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from fields import NAMES, SEEN, announced, binned, expected, kinematics, square, table_of, text
from galaxies import QUICK, mock
from numpy.testing import assert_allclose, assert_array_equal

import triaxial as tx

X, Y, BINS, OF_BINS = binned()
MAPS = {name: values[BINS] for name, values in OF_BINS.items()}
CENTRED = SEEN | {"centre": (0, 0)}


def read(tmp_path, columns, **options):
    (tmp_path / "t.txt").write_text(text(columns))
    return tx.read_kinematics(tmp_path / "t.txt", **SEEN | options)


def assert_has_the_bins(data, count=8):
    assert_allclose(table_of(data), expected(OF_BINS, count), rtol=1e-5)
    assert_array_equal(data.instrument.bins, BINS)
    assert_allclose(data.instrument.corner, [-6, -6], atol=1e-5)


def spaxel_rows(seed=0):
    order = np.random.default_rng(seed).permutation(BINS.size)
    maps = {"x": X, "y": Y, "bin_id": BINS + 1} | MAPS
    return {name: image.ravel()[order].astype(float) for name, image in maps.items()}


def test_a_row_for_each_spaxel_with_califas_unused_rows(tmp_path):
    columns = {name: np.append(values, -999.9) for name, values in spaxel_rows().items()}
    columns["x"][-1], columns["y"][-1] = 6.25, 0.25
    data = read(tmp_path, columns, **CENTRED)
    assert_allclose(table_of(data), expected(OF_BINS))
    assert_array_equal(data.instrument.bins[:, :-1], BINS)
    assert data.good.all()


def test_spaxels_without_bin_numbers_are_not_counted_apart(tmp_path):
    columns = spaxel_rows()
    del columns["bin_id"]
    with pytest.warns(tx.DataWarning, match="taken for 40 bins"):
        data = read(tmp_path, columns, **CENTRED)
    assert_allclose(data.sigma[data.instrument.bins], MAPS["sigma"])


def test_bin_numbers_of_other_data_are_refused(tmp_path):
    columns = spaxel_rows() | {"bin_id": spaxel_rows(seed=1)["bin_id"]}
    with pytest.raises(ValueError, match="do not share their values"):
        read(tmp_path, columns)


@pytest.mark.parametrize("monte_carlo", [False, True])
def test_ngists_pair_of_tables(tmp_path, monte_carlo):
    table = Table({key.upper(): OF_BINS[key] for key in NAMES[::2]})
    for key in NAMES[::2]:
        table[f"FORM_ERR_{key.upper()}"] = OF_BINS[f"d{key}"] / (2 if monte_carlo else 1)
        table[f"ERR_{key.upper()}"] = OF_BINS[f"d{key}"] * monte_carlo
    table.write(tmp_path / "kin.fits")
    numbers = np.where(X > 5.5, -1 - BINS, BINS)  # these spaxels were left out
    spaxels = Table(
        {"ID": np.arange(X.size), "BIN_ID": numbers.ravel(), "X": X.ravel(), "Y": Y.ravel()}
    )
    primary = fits.PrimaryHDU(header=fits.Header({"PIXSIZE": 0.5}))
    fits.HDUList([primary, fits.table_to_hdu(spaxels)]).writeto(tmp_path / "table.fits")
    with pytest.warns(tx.DataWarning, match="not read"):
        data = tx.read_kinematics(tmp_path / "kin.fits", bins=tmp_path / "table.fits", **CENTRED)
    assert_allclose(table_of(data), expected(OF_BINS))
    assert_array_equal(data.instrument.bins, np.maximum(numbers, -1))


@pytest.mark.parametrize("flipped", [False, True])
def test_mangas_maps(tmp_path, flipped):
    correction = 40.0
    measured = np.hypot(MAPS["sigma"], correction)
    images = {
        "SPX_SKYCOO": [-X, Y],
        "BINID": [0 * BINS, BINS, 0 * BINS],
        "STELLAR_VEL": MAPS["v"],
        "STELLAR_VEL_IVAR": MAPS["dv"] ** -2,
        "STELLAR_VEL_MASK": (BINS == 7) * 2**30,
        "STELLAR_SIGMA": measured,
        "STELLAR_SIGMA_IVAR": (MAPS["dsigma"] * MAPS["sigma"] / measured) ** -2,
        "STELLAR_SIGMA_MASK": 0 * BINS,
        "STELLAR_SIGMACORR": [correction + 0 * X, 0 * X],
    }
    order = slice(None, None, -1 if flipped else 1)
    parts = [
        fits.ImageHDU(np.float32(image)[..., order], name=name) for name, image in images.items()
    ]
    fits.HDUList([fits.PrimaryHDU(), *parts]).writeto(tmp_path / "MAPS.fits.gz")
    data = tx.read_kinematics(tmp_path / "MAPS.fits.gz", mask=(BINS == 3)[:, order], **CENTRED)
    assert_has_the_bins(data, count=4)
    assert_array_equal(np.flatnonzero(~data.good), [3, 7])


def test_maps_in_a_fits_file_follow_their_wcs(tmp_path):
    """East is to the right in this file."""
    wcs = {
        "CTYPE1": "RA---TAN",
        "CTYPE2": "DEC--TAN",
        "CDELT1": 0.5 / 3600,
        "CDELT2": 0.5 / 3600,
        "CRPIX1": 12.5,
        "CRPIX2": 12.5,
    }
    parts = [
        fits.ImageHDU(image[:, ::-1], fits.Header(wcs), name=name)
        for name, image in (MAPS | {"BIN_ID": BINS}).items()
    ]
    fits.HDUList([fits.PrimaryHDU(), *parts]).writeto(tmp_path / "maps.fits")
    assert_has_the_bins(tx.read_kinematics(tmp_path / "maps.fits", **CENTRED))


def test_a_table_of_bins_and_an_image_of_their_numbers(tmp_path):
    fits.writeto(tmp_path / "map.fits", BINS + 1)
    assert_has_the_bins(
        read(tmp_path, OF_BINS, bins=tmp_path / "map.fits", pixel_size=0.5, **CENTRED)
    )
    with pytest.raises(ValueError, match="has 30 rows"):
        read(
            tmp_path,
            {k: v[:30] for k, v in OF_BINS.items()},
            bins=tmp_path / "map.fits",
            pixel_size=0.5,
        )


def from_maps(**options):
    return tx.Kinematics.from_maps(**MAPS | {"pixel_size": 0.5, "bins": BINS} | CENTRED | options)


def test_maps_as_arrays_or_quantities():
    assert_has_the_bins(from_maps())
    data = from_maps(
        v=MAPS["v"] * 1e3 * u.m / u.s,
        dv=MAPS["dv"] * u.km / u.s,
        pixel_size=500 * u.mas,
        psf=[(0.025 * u.arcmin, 1)],
        position_angle=np.pi / 4 * u.rad,
        r_max="0.05 arcmin",
    )
    assert_has_the_bins(data)
    assert_allclose([data.instrument.psf[0, 0], data.instrument.position_angle], [1.5, 45])
    assert_array_equal(data.good, np.hypot(*data.instrument.centres.T) <= 3)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("v", -999),
        ("v", 9999),
        ("v", 1e30),
        ("sigma", -99),
        ("sigma", 0),
        ("h3", 99),
        ("h4", np.nan),
        ("dv", 0),
        ("dsigma", np.inf),
    ],
)
def test_bad_bins_are_masked_and_counted_in_one_warning(tmp_path, name, value):
    columns = square()
    columns[name][[3, 17, 40]] = value
    with announced() as messages:
        data = read(tmp_path, columns)
    assert_array_equal(np.flatnonzero(~data.good), [3, 17, 40])
    assert len(messages) == 1
    assert "masked 3 of 49 bins" in messages[0]
    assert_array_equal(data.instrument.bins, read(tmp_path, square()).instrument.bins)


def test_a_real_value_of_nines_is_kept(tmp_path):
    columns = square()
    columns["v"] = np.round(columns["v"] + 1000)
    columns["v"][24] = 999
    assert read(tmp_path, columns, systemic_velocity=1000).good.all()


@pytest.fixture
def shuffled(tmp_path):
    """DYNAMITE's three files, with the rows of the table out of order; and that order."""
    paths = [tmp_path / name for name in ("kin.txt", "aperture.dat", "bins.dat")]
    tx.write_kinematics(paths[0], from_maps(), *paths[1:])
    order = np.random.default_rng(0).permutation(40)
    paths[0].write_text(text({"vbin_id": order + 1} | {k: v[order] for k, v in OF_BINS.items()}))
    return paths, order


def test_a_mask_follows_its_rows(shuffled):
    paths, order = shuffled
    data = tx.read_kinematics(*paths, mask=np.isin(np.arange(40), [3, 4, 5]), **CENTRED)
    assert_has_the_bins(data)
    assert set(np.flatnonzero(~data.good)) == set(order[3:6])
    with pytest.warns(tx.DataWarning, match=f"numbers {order[3] + 1}, {order[4] + 1}"):
        assert_array_equal(tx.read_kinematics(*paths, mask=[3, 4, 5], **CENTRED).good, data.good)
    with pytest.raises(ValueError, match="from 0 to 39"):
        tx.read_kinematics(*paths, mask=[40])


def test_a_mask_that_is_a_function_has_the_files_coordinates(tmp_path):
    columns = square()
    columns["x"] = columns["x"] + 10
    data = read(tmp_path, columns, centre=(10, 0), mask=lambda x, y: x > 12)
    assert_array_equal(~data.good, columns["x"] > 12)


@pytest.mark.parametrize("name", ["k.ecsv", "k.fits", "k.fits.gz"])
def test_one_table_keeps_everything(tmp_path, name):
    tx.write_kinematics(
        tmp_path / name, from_maps(mask=[2, 39], position_angle=40, psf=[(0.5, 3), (2, 1)])
    )
    again = tx.read_kinematics(tmp_path / name, centre=(0, 0))
    assert_has_the_bins(again)
    assert_array_equal(np.flatnonzero(~again.good), [2, 39])
    assert_allclose(again.instrument.psf, [(0.5, 0.75), (2, 0.25)])
    assert again.instrument.position_angle == 40


def test_dynamite_gets_h3_and_h4_and_no_masked_bins(tmp_path):
    data = from_maps(h3=None, dh3=None, h4=None, dh4=None, mask=[0, 5], position_angle=40)
    paths = [tmp_path / name for name in ("k.ecsv", "aperture.dat", "bins.dat")]
    tx.write_kinematics(paths[0], data, *paths[1:])
    table = Table.read(paths[0])
    assert table.colnames == ["vbin_id", *NAMES]
    assert_array_equal(table["vbin_id"], np.arange(1, 39))
    numbers = np.loadtxt(paths[2], skiprows=2, dtype=int)
    assert_array_equal(numbers == 0, np.isin(BINS, [0, 5]))
    assert_allclose(table["sigma"][numbers[numbers > 0] - 1], MAPS["sigma"][numbers > 0])
    again = tx.read_kinematics(*paths, centre=(0, 0))
    assert_allclose(again.values, data.values[data.good])
    assert again.instrument.position_angle == pytest.approx(40)


def test_what_is_assumed_names_its_argument(tmp_path):
    with announced() as messages:
        read(tmp_path, square(), psf=None, position_angle=None)
    assert ["give position_angle" in messages[0], "give psf" in messages[1]] == [True, True]


@pytest.mark.parametrize("offset", [(6, 6), (1.6, -0.8)])
def test_a_centre_that_is_off_is_announced(tmp_path, offset):
    columns = square(15, 0.8)
    read(tmp_path, columns)
    columns["x"], columns["y"] = columns["x"] + offset[0], columns["y"] + offset[1]
    with pytest.warns(tx.DataWarning, match="as 'auto'"):
        read(tmp_path, columns)


@pytest.mark.parametrize("seed", range(6))
def test_the_centre_the_angle_and_the_velocity_are_found(tmp_path, seed):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(-10, 10, (2, 500))
    centre, angle = rng.uniform(-3, 3, 2), rng.uniform(0, 360)
    columns = {"x": x + 40, "y": y} | kinematics(x - centre[0], y - centre[1], angle, seed)
    columns["v"] += 1500
    with announced() as messages:
        data = read(
            tmp_path, columns, centre="auto", position_angle="auto", systemic_velocity="auto"
        )
    assert_allclose(data.centre, centre + [40, 0], atol=0.15)
    assert abs((data.instrument.position_angle - angle + 90) % 180 - 90) < 1.5
    assert data.systemic_velocity == pytest.approx(1500, abs=2)
    assert [message.split()[2] for message in messages] == [
        "centre",
        "systemic_velocity",
        "position_angle",
    ]


@pytest.mark.parametrize("wanted", ["centre", "position_angle"])
def test_noise_has_no_symmetry(tmp_path, wanted):
    columns = square(15) | kinematics(*np.full((2, 225), [[0.0], [50.0]]))
    with pytest.raises(ValueError, match=f"give the {wanted}"):
        read(tmp_path, columns, **{wanted: "auto"})


def test_cz_is_brought_to_the_rest_frame(tmp_path):
    clean, light_speed = square(), 299_792.458
    redshift = 1.05 * (1 + clean["v"] / light_speed) - 1
    columns = clean | {"v": light_speed * redshift, "dv": 1.05 * clean["dv"]}
    data = read(tmp_path, columns, systemic_velocity=0.05 * light_speed)
    assert_allclose(table_of(data), expected(clean), atol=1e-4)
    columns = {key.replace("v", "vpxf"): values for key, values in clean.items()}
    data = read(tmp_path, columns | {"vpxf": clean["v"] + 14_000}, systemic_velocity=14_000)
    assert_allclose(table_of(data), expected(clean), atol=1e-4)


def test_the_plot_has_the_mask_the_isophotes_and_the_major_axis():
    figure = from_maps(mask=[3], position_angle=30).plot(tx.MGE([1000], [3], [0.5]))
    masked, _, isophotes = figure.axes[0].collections
    assert_array_equal(~masked.get_array().mask, BINS == 3)
    ring = isophotes.get_paths()[-1].vertices
    x, y = ring[np.hypot(*ring.T).argmax()]
    assert np.degrees(np.arctan(-x / y)) == pytest.approx(30, abs=2)
    assert_allclose(figure.axes[0].lines[0].get_xy2(), [-0.5, np.sqrt(0.75)])
    plt.close(figure)


def parts(name, **options):
    galaxy, _ = mock(name, **options)
    return galaxy.light, galaxy.kinematics[0]


def test_a_round_mge_is_a_sphere():
    galaxy, _ = mock("sphere_with_hole")
    trial = galaxy.fit(black_hole=2e9, scale_all=True, **QUICK)
    assert trial.mass_to_light == pytest.approx(5, rel=0.04)
    assert tx.Search(galaxy, black_hole=(1e8, 1e10)).searched == ["black_hole"]
    with pytest.raises(ValueError, match="sphere"):
        galaxy.fit(p=0.9, q=0.7, u=0.9)


def test_instruments_keep_the_angle_between_them():
    """The second instrument is the first, turned by a right angle."""
    light, data = parts("oblate", r_max=8)
    first = data.instrument
    (x0, _), (_, y1) = (edges[[0, -1]] for edges in first.edges)
    turned = first.replace(
        bins=np.rot90(first.bins, -1), corner=(-y1, x0), position_angle=first.position_angle + 90
    )
    second = tx.Kinematics(turned, data.values, data.errors, data.good)
    galaxy = tx.Galaxy(light, [data, second], "20 Mpc")
    trial = galaxy.fit(p=1, q=0.45, u=1, position_angle=first.position_angle + 5, **QUICK)
    assert_allclose(trial.fitted[1], trial.fitted[0], atol=0.01)


def test_files_that_do_not_belong_together_are_blamed():
    light, data = parts("oblate")
    with pytest.warns(tx.DataWarning, match="largest sigma"):
        tx.Galaxy(tx.MGE(light.intensity[:5], light.sigma[:5], light.q[:5]), data, "20 Mpc")
    with pytest.raises(ValueError, match="Check the distance"):
        tx.Galaxy(light, data, "20 pc").fit(p=1, q=0.45, u=1, **QUICK)
    with pytest.warns(tx.DataWarning, match="Check the distance"):
        tx.Galaxy(light, data, "2 Mpc").fit(p=1, q=0.45, u=1, **QUICK)


def test_h5_and_h6_are_fitted():
    """They pull the model towards themselves, and add to the number of data."""
    light, data = parts("oblate", r_max=8)
    found = []
    for h6 in (-0.01, 0.01):
        values = np.column_stack([data.values, np.tile([0, h6], (len(data), 1))])
        errors = np.column_stack([data.errors, np.full((len(data), 2), 0.01)])
        more = tx.Kinematics(data.instrument, values, errors, data.good)
        trial = tx.Galaxy(light, more, "20 Mpc").fit(p=1, q=0.45, u=1, **QUICK)
        found.append(np.nanmean(trial.fitted[0][:, 5]))
    assert trial.count == 1.5 * data.count
    assert found[1] - found[0] > 0.005


def write_maps(path, primary=None, **wcs):
    maps = MAPS | {"BIN_ID": BINS}
    parts = [fits.ImageHDU(image, fits.Header(wcs), name=name) for name, image in maps.items()]
    fits.HDUList([fits.PrimaryHDU(header=fits.Header(primary or {})), *parts]).writeto(
        path, overwrite=True
    )


def test_a_wcs_that_says_little_is_guessed_aloud_or_refused(tmp_path):
    path, step = tmp_path / "maps.fits", 0.5 / 3600
    write_maps(path, primary={"CDELT1": -step, "CDELT2": step})
    with announced() as messages:
        assert_has_the_bins(tx.read_kinematics(path, **CENTRED))
    assert ["degrees" in messages[0], "point east" in messages[1]] == [True, True]
    refused = {
        "Unmatched celestial": {"CTYPE1": "GLON-TAN"},
        "ORIENTAT": {"ORIENTAT": 25},
        "different WCS": {"primary": {"CDELT1": step, "CDELT2": step}},
    }
    for cause, cards in refused.items():
        write_maps(path, CDELT1=-step, CDELT2=step, **cards)
        with pytest.raises(tx.FormatError, match=cause):
            tx.read_kinematics(path, **CENTRED)


def test_bins_that_are_counted_from_0_and_from_1_do_not_mix(tmp_path):
    fits.writeto(tmp_path / "map.fits", BINS)
    with pytest.raises(ValueError, match="from 1 to 40"):
        read(
            tmp_path,
            {"bin": np.arange(1, 41)} | OF_BINS,
            bins=tmp_path / "map.fits",
            pixel_size=0.5,
        )


def test_a_centre_of_the_wrong_sign_is_announced(tmp_path):
    columns = square(15, 0.8)
    with pytest.warns(tx.DataWarning, match="after your centre"):
        read(tmp_path, columns | {"x": columns["x"] + 1}, centre=(-1, 0))


def test_a_mask_from_np_where_and_errors_in_the_unit_of_their_values():
    data = from_maps(v=1e3 * MAPS["v"] * u.m / u.s, dv=1e3 * MAPS["dv"], mask=np.where(BINS == 5))
    assert_has_the_bins(data)
    assert_array_equal(np.flatnonzero(~data.good), [5])
