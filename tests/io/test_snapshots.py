"""Particle files both ways: our own, and ones in the forms that Gadget, AREPO and SWIFT write."""

import h5py
import numpy as np
import pytest
from astropy import units as u
from numpy.testing import assert_allclose, assert_array_equal
from truths import plummer_stars

import triaxial as tx

KPC, SUN = 3.085678e21, 1.989e33
GADGET = {"UnitLength_in_cm": KPC, "UnitVelocity_in_cm_per_s": 1e5, "UnitMass_in_g": 1e10 * SUN}
#: Plummer's sphere with 10¹¹ M☉ and 2 kpc, in kpc and km/s.
XV = plummer_stars(2000) * np.repeat([2, np.sqrt(43009.17 * 10 / 2)], 3)
PARTS = {1: (XV[:1200], 0.005), 4: (XV[1200:], 0.005)}


def snapshot(path, parts=PARTS, header=(), totals=None, **groups):
    """Write a file as a code would. A mass that is one number goes into the MassTable."""
    counts, table = np.zeros(6, int), np.zeros(6)
    with h5py.File(path, "w") as file:
        for kind, (xv, mass) in parts.items():
            group = file.create_group(f"PartType{kind}")
            group["Coordinates"], group["Velocities"] = np.split(xv, 2, axis=1)
            counts[kind] = len(xv)
            if np.ndim(mass):
                group["Masses"] = mass
            else:
                table[kind] = mass
        known = {"NumPart_Total": counts if totals is None else totals, "MassTable": table}
        for name, attributes in (groups | {"Header": known | dict(header)}).items():
            file.create_group(name).attrs.update(attributes)
    return path


def assert_is_the_sphere(particles):
    x, v, mass = particles.physical()
    assert mass.sum().to_value("Msun") == pytest.approx(1e11, rel=1e-3)
    assert_allclose(x.to_value("kpc"), XV[:, :3], rtol=1e-3, atol=0.35)
    assert_allclose(v.to_value("km/s"), XV[:, 3:], rtol=1e-3, atol=15)


def test_gadgets_snapshot_is_centred_and_runs(tmp_path):
    moved = {kind: (xv + [30, 0, -9, 200, 0, 0], mass) for kind, (xv, mass) in PARTS.items()}
    moved[5] = np.array([[30.02, 0, -9, 230, 0, 0]]), [0.01]
    stars = tx.read_particles(snapshot(tmp_path / "s.hdf5", moved, Parameters=GADGET))
    assert stars.types == {"halo": 1, "stars": 4, "black_hole": 5}
    assert_allclose(stars.origin[:3], [30, 0, -9], atol=0.35)
    run = tx.evolve(stars, ["0 Myr", "30 Myr"], l_max=2, shares=[0.5])
    assert_allclose(run.radius, 2.61, rtol=0.08)
    assert tx.measure_particles(stars, [0.5]).black_hole == pytest.approx(1e8)


def test_swifts_units_and_a_galaxy_on_the_corner_of_its_box(tmp_path):
    scale = np.repeat([1e-3, 1], 3)
    parts = {kind: (xv * scale, np.full(len(xv), m)) for kind, (xv, m) in PARTS.items()}
    for xv, _ in parts.values():
        xv[:, :3] %= 1.0
    units = {
        "Unit length in cgs (U_L)": [1e3 * KPC],
        "Unit time in cgs (U_t)": [1e3 * KPC / 1e5],
        "Unit mass in cgs (U_M)": [1e10 * SUN],
    }
    path = snapshot(
        tmp_path / "s.hdf5",
        parts,
        {"BoxSize": [1.0] * 3},
        Units=units,
        Parameters={"InitialConditions:periodic": b"1"},
    )
    assert_is_the_sphere(tx.read_particles(path))


def test_a_snapshot_in_several_files(tmp_path):
    totals, header = [0, 1200, 0, 0, 800, 0], {"NumFilesPerSnapshot": 2}
    pieces = {1: (XV[:700], 0.005)}, {1: (XV[700:1200], 0.005), 4: PARTS[4]}
    for index, parts in enumerate(pieces):
        snapshot(tmp_path / f"s_003.{index}.hdf5", parts, header, totals, Parameters=GADGET)
    assert_is_the_sphere(tx.read_particles(tmp_path / "s_003.1.hdf5"))
    (tmp_path / "s_003.0.hdf5").unlink()
    with pytest.raises(FileNotFoundError, match="s_003.0.hdf5 is missing"):
        tx.read_particles(tmp_path / "s_003.1.hdf5")


def test_guesses_are_announced(tmp_path):
    with pytest.warns(tx.DataWarning, match="declares no units"):
        assert_is_the_sphere(tx.read_particles(snapshot(tmp_path / "s.hdf5")))
    over_h = {kind: (xv * np.repeat([0.7, 1], 3), 0.7 * m) for kind, (xv, m) in PARTS.items()}
    path = snapshot(tmp_path / "s.hdf5", over_h, Parameters=GADGET | {"HubbleParam": 0.7})
    with pytest.warns(tx.DataWarning, match="h = 0.7"):
        assert_is_the_sphere(tx.read_particles(path))
    path = snapshot(tmp_path / "s.hdf5", Parameters=GADGET | {"GravityConstantInternal": 1.0})
    with pytest.warns(tx.DataWarning, match="G = 1"):
        stars = tx.read_particles(path, centre=False)
    assert stars.units is None
    assert_array_equal(stars.xv, XV)
    path = snapshot(tmp_path / "s.hdf5", {0: PARTS[1], 4: PARTS[4]}, Parameters=GADGET)
    with pytest.warns(tx.DataWarning, match="has gas"):
        assert_is_the_sphere(tx.read_particles(path))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"Parameters": GADGET | {"ComovingIntegrationOn": 1}}, "cosmological"),
        ({"totals": [0, 1200, 5, 0, 800, 0]}, "declares 5 particles of type 2"),
        ({"parts": {1: (XV, 0.0)}}, "no Masses"),
        ({"header": {"NumFilesPerSnapshot": 4}}, "one of 4 files"),
    ],
)
def test_what_cannot_be_used_is_refused(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        tx.read_particles(snapshot(tmp_path / "s.hdf5", **options))


def labelled(**options):
    component = np.array(["bulge", "halo", "thick", "halo"] * 500, "U10")
    component[77] = "black_hole"
    types = {"bulge": 4, "thick": 4, "halo": 1, "black_hole": 5}
    return tx.Particles(
        plummer_stars(2000), np.linspace(1, 2, 2000) / 3000, component, types, **options
    )


@pytest.mark.parametrize("units", [None, tx.Units("3e11 Msun", "2.5 kpc")])
@pytest.mark.parametrize("kind", ["netcdf", "gadget", "box", "single"])
def test_our_own_files_come_back_whole(tmp_path, kind, units):
    given = labelled(units=units, converged=False, left_out={"halo": 0.1})
    options = {"box": {"box_size": 900}, "single": {"precision": "single"}}.get(kind, {})
    write = tx.write_particles if kind == "netcdf" else tx.write_gadget
    write(tmp_path / "s", given, **options)
    read = tx.read_particles(tmp_path / "s")
    assert (read.types, read.converged) == (given.types, False)
    assert_array_equal(read.component, given.component)
    assert read.left_out["halo"] / read.mass.sum() == pytest.approx(0.1)
    theirs, ours = (p.physical() if units else (p.xv, p.mass) for p in (read, given))
    for found, expected in zip(theirs, ours, strict=True):
        assert_allclose(np.asarray(found), np.asarray(expected), rtol=1e-6, atol=1e-9)


def test_a_tracers_file_asks_for_its_potential(tmp_path):
    host = tx.profiles.Plummer()
    advice = tx.write_gadget(tmp_path / "s.hdf5", labelled(external=host, tracer=True))
    assert "turn self-gravity off" in advice
    with pytest.warns(tx.DataWarning, match="need a fixed potential"):
        assert tx.read_particles(tmp_path / "s.hdf5").tracer
    assert tx.read_particles(tmp_path / "s.hdf5", external=host).external


@pytest.mark.parametrize("units", [None, tx.Units("3e11 Msun", "2.5 kpc")])
def test_the_advice_puts_the_file_in_equilibrium(tmp_path, units):
    """K/|W| is found as a code would, from the file's numbers and the parameters that are advised."""
    advice = tx.write_gadget(
        tmp_path / "s.hdf5", tx.Particles(plummer_stars(2000), 1 / 2000), units
    )
    given = {line.split()[0]: line.split()[1] for line in advice.splitlines() if line[:2] == "  "}
    length, velocity, mass = (float(given[name]) for name in GADGET)
    gravity = float(given["GravityConstantInternal"]) or 6.6743e-8 * mass / (length * velocity**2)
    with h5py.File(tmp_path / "s.hdf5") as file:
        assert file.attrs["how_to_run"] == advice
        x, v, m = (
            file[f"PartType1/{name}"][()] for name in ("Coordinates", "Velocities", "Masses")
        )
    distances = np.linalg.norm(x[:, None] - x, axis=2) + np.diag(np.full(2000, np.inf))
    binding = 0.5 * gravity * m @ (1 / distances) @ m
    assert 0.5 * m @ np.sum(v * v, axis=1) / binding == pytest.approx(0.5, abs=0.03)


def test_single_precision_and_the_holes_type(tmp_path):
    path = tmp_path / "s.hdf5"
    assert "type 5 needs hydrodynamics" in tx.write_gadget(path, labelled())
    advice = tx.write_gadget(path, labelled(), precision="single", black_hole_type=4)
    assert "type 5" not in advice
    assert "--stars" in advice
    with h5py.File(path) as file:
        assert file["PartType4/Coordinates"].dtype == np.float32
        assert not file["Header"].attrs["Flag_DoublePrecision"]
    assert tx.read_particles(path).component[77] == "black_hole"
    with pytest.warns(tx.ResolutionWarning, match="resolved only to"):
        tx.write_gadget(path, labelled(), precision="single", box_size=1e6)


def test_profiles_take_quantities():
    halo = tx.profiles.NFW(mass=1e42 * u.kg, scale_radius="20000 pc", cutoff=0.3 * u.Mpc)
    assert (halo.mass, halo.scale_radius, halo.cutoff) == pytest.approx(
        (5.029e11, 20, 300), rel=1e-3
    )
    assert halo.replace(b=0.9).physical
    assert not tx.profiles.NFW().physical
    assert tx.profiles.Gaussians(scale_radius=[100, 2000] * u.pc).scale_radius == (0.1, 2)
    with pytest.raises(ValueError, match="mass must convert to Msun"):
        tx.profiles.Plummer(mass="2 kpc")


@pytest.mark.filterwarnings("ignore:::galpy")
def test_a_galpy_potential_is_matched_in_the_units_of_the_rest():
    from galpy.potential import PlummerPotential

    natural = tx.match(PlummerPotential(amp=2, b=0.5))
    assert natural.mass == pytest.approx(2, rel=0.01)
    assert natural.radius_holding(0.5) == pytest.approx(0.652, rel=0.01)
    stars = PlummerPotential(amp=1e10 * u.Msun, b=2 * u.kpc, ro=8, vo=220)
    halo = tx.profiles.Plummer(mass="1e11 Msun", scale_radius="10 kpc")
    model = tx.match({"stars": stars, "halo": halo})
    assert model["stars"].mass == pytest.approx(1e10, rel=0.01)
    assert model["stars"].radius_holding(0.5) == pytest.approx(2.61, rel=0.01)


def plummer_in(units):
    """A tracer of 2,000 stars, which fills a Plummer sphere of 3e10 solar masses and 2.5 kpc."""
    xv = plummer_stars(2000)
    own = tx.Particles(xv, 1 / 2000, units=tx.Units("3e10 Msun", "2.5 kpc"), tracer=True)
    return own.in_units(units)


def energy_per_mass(particles, **options):
    run = tx.evolve(particles, [0], **options)
    return run.energy.item() / particles.physical()[2].sum().value


#: The mean energy of Plummer's stars in their own potential is -9π/64 G M/a.
PLUMMER_ENERGY = -9 * np.pi / 64 * 4.30092e-6 * 3e10 / 2.5


@pytest.mark.parametrize("units", [("1e10 Msun", "1 kpc"), ("1 Msun", "1 pc")])
def test_a_physical_host_is_converted_to_the_units_of_the_particles(units, tmp_path):
    host = tx.profiles.Plummer(mass="3e10 Msun", scale_radius="2.5 kpc")
    tx.save(host.potential, tmp_path / "host.nc")
    for external in (host, tx.load(tmp_path / "host.nc")):
        found = energy_per_mass(plummer_in(tx.Units(*units)), external=external)
        assert found == pytest.approx(PLUMMER_ENERGY, rel=0.04)


@pytest.mark.filterwarnings("ignore:::galpy")
def test_so_is_a_galpy_potential_that_has_units():
    from galpy.potential import PlummerPotential

    host = PlummerPotential(amp=3e10 * u.Msun, b=2.5 * u.kpc, ro=8, vo=220)
    found = energy_per_mass(plummer_in(tx.Units("1e10 Msun", "1 kpc")), external=host)
    assert found == pytest.approx(PLUMMER_ENERGY, rel=0.04)


def test_our_gadget_file_comes_back_in_the_units_of_its_model(tmp_path):
    stars = plummer_in(tx.Units("3e10 Msun", "2.5 kpc"))
    tx.write_gadget(tmp_path / "s.hdf5", stars)
    read = tx.read_particles(tmp_path / "s.hdf5", external=tx.profiles.Plummer())
    assert_allclose(read.xv, stars.xv, rtol=1e-6)
    assert energy_per_mass(read) == pytest.approx(PLUMMER_ENERGY, rel=0.04)


def test_the_particles_of_a_physical_model_know_their_units():
    model = tx.match(tx.profiles.Plummer(mass="3e10 Msun", scale_radius="2.5 kpc"), resolution=0.5)
    stars = tx.initial_conditions(model, 2000, 1, r_max="200 kpc")
    found = tx.measure_particles(stars.physical()).sel(component="all", share=0.5)
    assert found.radius.item() == pytest.approx(2.5 * 1.305, rel=0.07)
    assert found.sigma_r.item() == pytest.approx(72.3, rel=0.15)
    with pytest.raises(ValueError, match="so its units are not"):
        tx.initial_conditions(model, 10, units=tx.Units("3e10 Msun", "2.5 kpc"))


def test_arrays_in_km_per_s_are_written_as_such_or_doubted(tmp_path):
    x, v, mass = plummer_in(tx.Units("1e10 Msun", "1 kpc")).physical()
    arrays = np.hstack([x.value, v.value]), mass.value / 1e10
    tx.write_gadget(tmp_path / "s.hdf5", *arrays, units="gadget")
    assert_allclose(tx.read_particles(tmp_path / "s.hdf5").physical()[1], v, rtol=1e-6)
    with pytest.warns(tx.DataWarning, match="far too fast"):
        tx.write_gadget(tmp_path / "s.hdf5", *arrays, tx.Units("1e10 Msun", "1 kpc"))

    first = tx.evolve(arrays, [0.001], units="gadget", l_max=0)
    assert tx.evolve(first.final, [0.001], units="gadget", l_max=0).time == first.time


def test_the_hubble_constant_is_a_quantity_or_in_km_per_s_per_mpc():
    halo = tx.profiles.NFW.from_m200(1e12, 10, hubble=70e3 * u.m / u.s / u.Mpc)
    assert halo.scale_radius == pytest.approx(20.63, abs=0.01)
    with pytest.raises(ValueError, match=r"not h = 0\.7"):
        tx.profiles.NFW.from_m200(1e12, 10, hubble=0.7)


def swift_units(length=KPC, mass=1e10 * SUN, speed=1e5):
    return {
        "Unit length in cgs (U_L)": [length],
        "Unit time in cgs (U_t)": [length / speed],
        "Unit mass in cgs (U_M)": [mass],
    }


def gizmo_units():
    return {"UnitLength_In_CGS": KPC, "UnitVelocity_In_CGS": 1e5, "UnitMass_In_CGS": 1e10 * SUN}


def test_gizmos_units_already_hold_h(tmp_path):
    path = snapshot(tmp_path / "s.hdf5", header=gizmo_units() | {"HubbleParam": 0.7})
    assert_is_the_sphere(tx.read_particles(path))


@pytest.mark.parametrize("code", ["swift", "gizmo"])
def test_a_run_with_g_of_one_is_in_virial_equilibrium(tmp_path, code):
    xv = plummer_stars(2000)
    declared = {
        "gizmo": {"header": gizmo_units() | {"Gravitational_Constant_In_Code_Inits": 1.0}},
        "swift": {"Units": swift_units(), "PhysicalConstants/InternalUnits": {"newton_G": [1.0]}},
    }
    with pytest.warns(tx.DataWarning, match="G = 1"):
        stars = tx.read_particles(snapshot(tmp_path / "s.hdf5", {1: (xv, 5e-4)}, **declared[code]))
    assert stars.mass @ np.sum(stars.xv[:, 3:] ** 2, axis=1) == pytest.approx(
        3 * np.pi / 32, rel=0.06
    )


def test_swifts_g_is_in_the_units_of_the_run_and_not_of_the_file(tmp_path):
    groups = {
        "Units": swift_units(),
        "InternalCodeUnits": swift_units(length=1e3 * KPC),
        "PhysicalConstants/InternalUnits": {"newton_G": [43.00917]},
    }
    assert_is_the_sphere(tx.read_particles(snapshot(tmp_path / "s.hdf5", **groups)))


@pytest.mark.parametrize(("periodic", "expected"), [(b"0", 600), (b"1", -400)])
def test_a_box_is_unwrapped_only_if_it_is_periodic(tmp_path, periodic, expected):
    parts = {
        1: (XV + [200, 500, 500, 0, 0, 0], 0.005),
        4: (XV[:9] + [800, 500, 500, 0, 0, 0], 0.005),
    }
    groups = {"Units": swift_units(), "Parameters": {"InitialConditions:periodic": periodic}}
    stars = tx.read_particles(snapshot(tmp_path / "s.hdf5", parts, {"BoxSize": 1000.0}, **groups))
    assert np.median(stars.xv[stars.component == "stars", 0]) == pytest.approx(expected, abs=5)


def test_a_particle_just_past_the_edge_and_a_box_that_is_not_declared(tmp_path):
    parts = {kind: (np.c_[xv[:, :3] % 1000, xv[:, 3:]], m) for kind, (xv, m) in PARTS.items()}
    parts[1][0][abs(XV[:1200, 0]).argmin(), 0] = 1000.0001
    path = snapshot(tmp_path / "s.hdf5", parts, {"BoxSize": 1000.0}, Parameters=GADGET)
    with pytest.warns(tx.DataWarning, match="Give periodic"):
        assert_is_the_sphere(tx.read_particles(path))
    assert_is_the_sphere(tx.read_particles(path, periodic=True))


def test_swift_may_leave_a_type_out(tmp_path):
    path = snapshot(tmp_path / "s.hdf5", totals=[70, 1200, 0, 0, 800, 0], Units=swift_units())
    with pytest.warns(tx.DataWarning, match="without the 70 particles of type 0"):
        assert_is_the_sphere(tx.read_particles(path))


def test_absurd_sizes_are_refused_before_they_are_read(tmp_path):
    path = snapshot(
        tmp_path / "s.0.hdf5", header={"NumFilesPerSnapshot": 2 * 10**9}, Parameters=GADGET
    )
    with pytest.raises(tx.FormatError, match="2,000,000,000 files"):
        tx.read_particles(path)
    with h5py.File(snapshot(path, Parameters=GADGET), "a") as file:
        for name in ("Coordinates", "Velocities"):
            file.create_dataset(f"PartType2/{name}", (10**10, 3), "f8", chunks=True)
    with pytest.raises(tx.FormatError, match="none was written"):
        tx.read_particles(path)


def test_each_component_is_measured_about_its_own_centre():
    halo, stars = 30 * plummer_stars(20_000), plummer_stars(5000) + [3, 0, 0, 0, 0, 0]
    mass = np.r_[np.full(20_000, 1.0), np.full(5000, 4e-3)]
    labels = np.repeat(["halo", "stars"], [20_000, 5000])
    both = tx.Particles(np.vstack([halo, stars]), mass, labels)
    found = tx.measure_particles(both, [0.5]).sel(component="stars")
    assert found.c.item() > 0.88
    assert_allclose(found.component_centre, [3, 0, 0], atol=0.15)
    assert tx.measure_particles(both, [0.5], centre=[0, 0, 0]).sel(component="stars").c.item() < 0.6


@pytest.mark.parametrize("seed", range(6))
def test_the_axes_are_right_handed(seed):
    from scipy.spatial.transform import Rotation

    turn = Rotation.random(random_state=seed)
    xv = np.c_[turn.apply(XV[:, :3] * [1, 0.7, 0.4]), XV[:, 3:]]
    assert_allclose(np.linalg.det(tx.measure_particles((xv, 1.0)).axes), 1)


@pytest.mark.parametrize(
    ("sides", "parameters", "options"),
    [
        ([1000, 1000, 1000], {"PeriodicBoundariesOn": 1}, {"SELFGRAVITY": ""}),
        ([1000, 2000, 1000], {"PeriodicBoundariesOn": 1}, {"LONG_Y": 2.0}),
        ([1000, 1000, 500], {}, {"PERIODIC": "", "LONG_Z_BITS": 1.0}),
    ],
)
def test_the_boxes_of_arepo_and_gadget(tmp_path, sides, parameters, options):
    parts = {kind: (np.c_[xv[:, :3] % sides, xv[:, 3:]], m) for kind, (xv, m) in PARTS.items()}
    groups = {"Parameters": GADGET | parameters, "Config": options}
    path = snapshot(tmp_path / "s.hdf5", parts, {"BoxSize": 1000.0}, **groups)
    assert_is_the_sphere(tx.read_particles(path))


@pytest.mark.parametrize(
    "declared", [{"Config": {"STATICHQ": ""}}, {"Policy": {"external gravity": [1]}}]
)
def test_a_fixed_potential_of_the_run_is_asked_for(tmp_path, declared):
    with pytest.warns(tx.DataWarning, match="need a fixed potential"):
        tx.read_particles(snapshot(tmp_path / "s.hdf5", Parameters=GADGET, **declared))


def test_units_on_the_arrays_and_a_g_that_the_user_gives(tmp_path):
    parts = {1: (XV * np.repeat([1e-3, 1], 3), np.full(len(XV), 0.005))}
    path = snapshot(tmp_path / "s.hdf5", parts)
    assert_allclose(tx.read_particles(path, gravity=1, centre=False).xv, parts[1][0])
    with h5py.File(path, "a") as file:
        for name, unit in (("Coordinates", 1e3 * KPC), ("Velocities", 1e5), ("Masses", 1e10 * SUN)):
            file["PartType1"][name].attrs["to_cgs"] = unit
    assert_is_the_sphere(tx.read_particles(path))


def test_a_measured_centre_can_be_given_back():
    stars = tx.Particles(
        plummer_stars(2000) + [5, 0, 0, 0, 0, 0], 5e-4, units=tx.Units("1e11 Msun", "2 kpc")
    )
    own = tx.measure_particles(stars, [0.5])
    for centre in (own.centre, own.centre.values):
        assert_allclose(
            tx.measure_particles(stars, [0.5], centre=centre).radius, own.radius, rtol=0.01
        )
