"""However a table is saved or typed, it reads as the clean one, or is refused with the cause."""

import gzip
from contextlib import nullcontext

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from fields import NAMES, SEEN, announced, expected, square, table_of, text
from numpy.testing import assert_allclose

import triaxial as tx

CLEAN = square()
LIGHT = {"I": np.array([6672.0, 2100.5, 480.25, 61.5]), "sigma": np.array([0.6, 2.5, 8.0, 31.0])}
LIGHT |= {"q": np.array([0.9, 0.8, 0.75, 0.7]), "twist": np.array([0, 1.5, -2, 3])}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def assert_is_clean(data):
    assert_allclose(table_of(data), expected(CLEAN), rtol=1e-6)
    assert_allclose(data.instrument.centres, np.transpose([CLEAN["x"], CLEAN["y"]]), atol=1e-6)
    assert data.good.all()


def assert_is_the_light(light, rtol=1e-6):
    found = [light.intensity, light.sigma, light.q, light.twist]
    assert_allclose(found, list(LIGHT.values()), rtol=rtol, atol=1e-9)


SPEEDS = {"km/s": 1, "km s-1": 1, "KM/S": 1, "m/s": 1e3, "m s^-1": 1e3, "cm/s": 1e5}
ANGLES = {"arcsec": 1, "arcmin": 1 / 60, "deg": 1 / 3600, "mas": 1e3}
BRIGHTNESSES = {"Lsun/pc2": 1, "L_sun/pc^2": 1, "Lsol pc-2": 1, "solLum/kpc2": 1e6}
TURNS = {"deg": 1, "degrees": 1, "rad": np.pi / 180}


def typed(rng, columns, spellings, units):
    """Write columns in a random order, with random names, units, separators and encodings."""
    names, declared, values = [], [], []
    for key in rng.permutation(list(columns)):
        unit = rng.choice(list(units[key])) if key in units else "-"
        name = rng.choice(spellings[key])
        numbers = columns[key] * units.get(key, {"-": 1})[unit]
        names.append(name)
        declared.append(unit)
        values.append(np.log10(numbers) if name.startswith("log") else numbers)
    separator = rng.choice([" ", "   ", "\t", ",", ", ", ";", " | ", " & "])
    mark = rng.choice(["", "# ", "#", "# columns: ", "% "])
    if rng.random() < 0.5:
        form = rng.choice(["{} [{}]", "{}[{}]", "{} ({})"])
        pairs = zip(names, declared, strict=True)
        head = [mark + separator.join(n if d == "-" else form.format(n, d) for n, d in pairs)]
    else:
        form = rng.choice(["{}", "[{}]", "({})"])
        head = [
            mark + separator.join(names),
            mark[:2].replace("c", "") + separator.join(map(form.format, declared)),
        ]
    number = rng.choice(["{:.10g}", "{:+.9e}", "{:.9E}"])
    rows = [separator.join(map(number.format, row)) for row in np.transpose(values)]
    if separator in (";", "\t") and rng.random() < 0.5:
        rows = [row.replace(".", ",") for row in rows]
    if rng.random() < 0.3:
        rows.insert(2, rng.choice(["", "# a remark by Hénon", separator.strip(" &") * 3]))
    title = [rng.choice(["NGC 1234, run 2 of 3", "# made in 2024"])] * rng.integers(2)
    lines = [*title, *head, *rows, *["end of table"] * rng.integers(2)]
    content = (
        rng.choice(["\n", "\r\n", "\r"])
        .join(lines)
        .encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "latin-1"]))
    )
    return gzip.compress(content) if rng.random() < 0.1 else content


@pytest.mark.parametrize("seed", range(60))
def test_kinematics_read_the_same_however_they_are_typed(saved, seed):
    spellings = {name: [name, name.upper()] for name in CLEAN}
    spellings |= {
        "v": ["V", "vel", "V_los"],
        "dv": ["dV", "V_err", "e_V"],
        "h3": ["h3", "gh3", "h_3"],
    }
    units = dict.fromkeys(NAMES[:4], SPEEDS) | dict.fromkeys("xy", ANGLES)
    content = typed(np.random.default_rng(seed), CLEAN, spellings, units)
    assert_is_clean(tx.read_kinematics(saved(content), centre=(0, 0), **SEEN))


@pytest.mark.parametrize("seed", range(60))
def test_an_mge_reads_the_same_however_it_is_typed(saved, seed):
    spellings = {
        "I": ["I", "surf", "log I", "log10(I)", "logI", "I_j"],
        "sigma": ["sigma", "log sigma", "log_sigma", "Sigma_j"],
        "q": ["q", "q_obs", "qObs"],
        "twist": ["twist", "PA_twist", "delta_PA"],
    }
    units = {"I": BRIGHTNESSES, "sigma": ANGLES, "twist": TURNS}
    assert_is_the_light(
        tx.read_mge(saved(typed(np.random.default_rng(seed), LIGHT, spellings, units)))
    )


@pytest.mark.parametrize("seed", range(30))
def test_a_damaged_cell_is_named_by_its_line(saved, seed):
    rng = np.random.default_rng(seed)
    separator = rng.choice([" ", ",", ";"])
    lines = [line.split(separator) for line in text(CLEAN, separator=separator).splitlines()]
    row = rng.choice([1, 20, len(lines) - 1])
    damage = rng.choice(["#DIV/0!", "#N/A", "#VALUE!", "1.2.3", "12O", "*****", "<5"])
    lines[row][rng.choice([0, 4, 9])] = damage
    with pytest.raises(tx.FormatError, match=rf"line {row + 1}\b"):
        tx.read_kinematics(saved("\n".join(map(separator.join, lines))), **SEEN)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("t.fits", "fits"),
        ("t.fits.gz", "fits"),
        ("t.vot", "votable"),
        ("t.ecsv", "ascii.ecsv"),
        ("t.tbl", "ascii.ipac"),
        ("t.mrt", "ascii.mrt"),
        ("t.tex", "ascii.latex"),
    ],
)
def test_astropys_formats_with_their_units(tmp_path, name, kind):
    table = Table(CLEAN)
    for key in NAMES[:4]:
        table[key] = (CLEAN[key] * u.km / u.s).to("m/s")
    table["x"] = (CLEAN["x"] * u.arcsec).to("arcmin")
    table["y"].unit = "arcsec"
    table.write(tmp_path / name, format=kind)
    assert_is_clean(tx.read_kinematics(tmp_path / name, **SEEN))


def test_the_header_decides_the_order(saved):
    columns = {key: CLEAN[key] for key in ("x", "y", "v", "sigma", "dv", "dsigma")}
    for header in (
        "# columns: x y V sigma dV dsigma",
        "\n".join(f"# Column {i + 1}: {name}" for i, name in enumerate(columns)),
    ):
        data = tx.read_kinematics(saved(text(columns, header)), **SEEN)
        assert_allclose(table_of(data), expected(CLEAN, 4))
    with announced() as messages:
        tx.read_kinematics(saved(text(columns, "")), mask=CLEAN["v"] <= 0, **SEEN)
    assert "taken as x, y, v, dv, sigma, dsigma" in messages[0]
    assert "does not look like a galaxy" in messages[1]


@pytest.mark.parametrize("unit", ["kmsec", "km_sec", "KMSEC", "km/sec", "kmsec-1", "km_sec^-1"])
@pytest.mark.parametrize("form", ["{}[{}]", "{}_{}"])
def test_kilometres_per_second_may_be_spelt_with_sec(saved, form, unit):
    header = " ".join(form.format(name, unit) if name in NAMES[:4] else name for name in CLEAN)
    assert_is_clean(tx.read_kinematics(saved(text(CLEAN, header)), **SEEN))


def test_errors_follow_their_values(saved):
    """In name, in place, and in unit."""
    columns = CLEAN | {"v": 1e3 * CLEAN["v"], "dv": 1e3 * CLEAN["dv"]}
    assert_is_clean(
        tx.read_kinematics(saved(text(columns, "x y V_m/s err sigma err h3 err h4 err")), **SEEN)
    )


def test_higher_coefficients_are_kept_and_other_columns_named_once(saved):
    more = {"h5": CLEAN["h3"] / 2, "dh5": CLEAN["dh3"], "h6": CLEAN["h4"] / 3, "dh6": CLEAN["dh4"]}
    with announced() as messages:
        data = tx.read_kinematics(
            saved(text(CLEAN | more | {"h7": more["h5"], "SNR": CLEAN["dv"]})), **SEEN
        )
    assert_allclose([data.h5, data.h6], [more["h5"], more["h6"]])
    assert len(messages) == 1
    assert messages[0].endswith("not read: h7, SNR")


def test_the_user_can_name_the_columns(saved):
    columns = CLEAN | {
        "v": 0 * CLEAN["v"],
        "dv": 9 * CLEAN["dv"],
        "mine": CLEAN["v"],
        "mine_err": CLEAN["dv"],
    }
    with pytest.warns(tx.DataWarning, match="not read: v, dv$"):
        assert_is_clean(tx.read_kinematics(saved(text(columns)), columns={"v": "mine"}, **SEEN))


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("x[kpc] y[kpc] v dv sigma dsigma h3 dh3 h4 dh4", "kpc"),
        ("x[pix] y[pix] v dv sigma dsigma h3 dh3 h4 dh4", "pixel_size"),
        ("x y v[furlong/s2] dv sigma dsigma h3 dh3 h4 dh4", "furlong"),
        ("# x y v dv sigma dsigma h3 dh3", "names 8 columns"),
        ("x y v dv sigma dsigma h3 dh3 V dV", "two columns"),
        ("x y v dv sigma dsigma h3 dh3 h4 dh4\narcsec m/s", "2 units"),
    ],
)
def test_what_cannot_be_used_is_refused(saved, header, cause):
    with pytest.raises(tx.FormatError, match=cause):
        tx.read_kinematics(saved(text(CLEAN, header)), **SEEN)


def test_undeclared_metres_per_second_are_refused(saved):
    columns = CLEAN | {key: 1e3 * CLEAN[key] for key in NAMES[:4]}
    with pytest.raises(ValueError, match="m/s"):
        tx.read_kinematics(saved(text(columns)), **SEEN)


def test_a_psf_of_arrays_in_an_ecsv_header(tmp_path):
    seeing = {"sigma": np.array([0.5, 2.0]) * u.arcsec, "weight": np.array([0.75, 0.25])}
    Table(CLEAN, meta={"PSF": seeing, "posangle": 30}).write(tmp_path / "t.ecsv")
    instrument = tx.read_kinematics(tmp_path / "t.ecsv").instrument
    assert_allclose(instrument.psf, [[0.5, 0.75], [2.0, 0.25]])
    assert instrument.position_angle == 30


def test_a_published_mge(saved):
    columns = {
        "j": np.arange(1, 5),
        "I": np.log10(LIGHT["I"]),
        "s": np.log10(LIGHT["sigma"]),
        "q": LIGHT["q"],
    }
    light = tx.read_mge(saved(text(columns, "# j  log I  log sigma  q\n# (Lsun/pc^2)  (arcsec)")))
    assert_allclose([light.intensity, light.sigma], [LIGHT["I"], LIGHT["sigma"]], rtol=1e-8)


def test_an_mge_in_kpc_is_refused_by_name(saved):
    with pytest.raises(tx.FormatError, match=r"sigma\[kpc\] is in kpc"):
        tx.read_mge(saved(text(LIGHT, "I sigma[kpc] q twist")))


@pytest.mark.parametrize("transposed", [False, True])
def test_mgefits_counts(tmp_path, transposed):
    """The truth is each Gaussian's apparent magnitude, from its luminosity at 10 Mpc."""
    luminosity = tx.MGE(*LIGHT.values()).luminosities("10 Mpc")
    magnitude = 4.65 - 2.5 * np.log10(luminosity) + 30 + 0.1
    rows = np.array([10 ** (0.4 * (25 - magnitude)), LIGHT["sigma"] / 0.4, LIGHT["q"]])
    np.savetxt(tmp_path / "mge.txt", rows if transposed else rows.T)
    calibration = {"pixel_size": 0.4, "zero_point": 25, "solar_magnitude": 4.65, "extinction": 0.1}
    light = tx.read_mge(tmp_path / "mge.txt", **calibration)
    assert_allclose([light.intensity, light.sigma], [LIGHT["I"], LIGHT["sigma"]], rtol=1e-9)
    with (
        pytest.warns(tx.DataWarning, match="no header"),
        pytest.raises(tx.FormatError, match="zero_point"),
    ):
        tx.read_mge(tmp_path / "mge.txt")


def test_an_mge_in_magnitudes(saved):
    path = saved(
        text(LIGHT | {"I": 4.65 + 21.5721 - 2.5 * np.log10(LIGHT["I"])}, "mu sigma q twist")
    )
    assert_is_the_light(tx.read_mge(path, solar_magnitude=4.65), rtol=1e-4)
    with pytest.raises(tx.FormatError, match="solar_magnitude"):
        tx.read_mge(path)


@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        ({"I": LIGHT["I"] * 1e6}, "surface brightness"),
        ({"twist": LIGHT["twist"] + 146}, "position angles"),
    ],
)
def test_an_unlikely_mge_is_queried(saved, change, doubt):
    with pytest.warns(tx.DataWarning, match=doubt):
        tx.read_mge(saved(text(LIGHT | change)))


@pytest.mark.parametrize(
    ("header", "options", "announcement"),
    [
        ("dRA dDec", {}, None),
        ("DeltaRA up", {"columns": {"x": "DeltaRA", "y": "up"}}, None),
        ("x y", {"x_direction": "east"}, None),
    ],
)
def test_an_eastward_x_is_reversed(saved, header, options, announcement):
    path = saved(text(CLEAN | {"x": -CLEAN["x"]}, f"{header} {' '.join(NAMES)}"))
    with pytest.warns(tx.DataWarning, match=announcement) if announcement else nullcontext():
        assert_is_clean(tx.read_kinematics(path, **SEEN, **options))


def test_variances_and_a_unit_that_y_shares_with_x(saved):
    columns = CLEAN | {"dv": CLEAN["dv"] ** 2, "dsigma": CLEAN["dsigma"] ** -2}
    columns |= {"x": CLEAN["x"] / 60, "y": CLEAN["y"] / 60}
    header = "x[arcmin] y v v_var sigma sigma_ivar h3 +/- h4 +/-"
    with pytest.warns(tx.DataWarning, match="taken for both"):
        assert_is_clean(tx.read_kinematics(saved(text(columns, header)), **SEEN))


def test_the_comments_of_fits_cards_count(tmp_path):
    table = fits.table_to_hdu(Table(CLEAN))
    table.header["PSF"] = 1177.41, "FWHM [mas]"
    table.header["POSANGLE"] = np.pi / 6, "in radians"
    table.writeto(tmp_path / "t.fits")
    instrument = tx.read_kinematics(tmp_path / "t.fits").instrument
    assert_allclose([instrument.psf[0, 0], instrument.position_angle], [0.5, 30], rtol=1e-5)
    fits.setval(tmp_path / "t.fits", "POSANGLE", value=0, comment="IFU position angle", ext=1)
    with pytest.raises(tx.FormatError, match="Give position_angle"):
        tx.read_kinematics(tmp_path / "t.fits")


def test_units_in_latex_and_in_logarithms(saved):
    head = "I & sigma & q & twist \\\\\n$L_\\odot\\,pc^{-2}$ & arcmin & & deg \\\\"
    assert_is_the_light(
        tx.read_mge(saved(text(LIGHT | {"sigma": LIGHT["sigma"] / 60}, head, " & ")))
    )
    logarithms = LIGHT | {key: np.log10(LIGHT[key]) for key in ("I", "sigma")}
    head = "I sigma q twist\nlog(Lsun/pc2) log(arcsec) - deg"
    assert_is_the_light(tx.read_mge(saved(text(logarithms, head))))


def test_several_mges_in_one_table_are_not_added_in_silence(saved):
    rows = text(LIGHT).splitlines()[1:]
    with pytest.warns(tx.DataWarning, match="starts again at Gaussian 5"):
        tx.read_mge(saved("\n".join(["I sigma q twist", *rows, "# NGC 2", *rows])))
    named = [f"{band} {row}" for band in "VI" for row in rows]
    with pytest.raises(tx.FormatError, match="told apart by band"):
        tx.read_mge(saved("\n".join(["band I sigma q twist", *named])))


def test_a_quantity_is_spelt_as_a_heading_is(saved):
    header = f"# posangle = 30 Degrees\n# PSF = 500 MAS\nx y {' '.join(NAMES)}"
    path = saved(text(CLEAN, header))
    instrument = tx.read_kinematics(path).instrument
    assert_allclose([instrument.psf[0, 0], instrument.position_angle], [0.5, 30])
