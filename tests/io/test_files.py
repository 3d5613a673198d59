import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from truths import DATA, random_points

import triaxial as tx

X = random_points(5)


def test_a_loaded_model_gives_the_same_numbers(weh, tmp_path):
    model = weh.rotating(0.5, -0.2)
    model.save(tmp_path / "m.nc")
    loaded = tx.load(tmp_path / "m.nc")
    assert loaded.moments(X).identical(model.moments(X))
    assert loaded.history.identical(model.history)
    assert_array_equal(loaded.sample(20, seed=1)[0], model.sample(20, seed=1)[0])
    raw = xr.load_dataset(tmp_path / "m.nc")
    assert raw.format_version == 4
    assert all("units" in v.attrs for v in raw.data_vars.values())
    assert json.loads(raw.components)[""]["parameters"]["qz"] == 0.4
    assert json.loads(raw.dependencies)["numpy"] == np.__version__


@pytest.mark.parametrize(
    "finder",
    [
        tx.SphericalActions,
        lambda p: tx.GeneratingFunction(p, periods=3, retries=0),
        lambda p: tx.StaeckelFudge(p, tx.Foci.fixed(-2, -1.5), 9),
    ],
)
def test_every_finder_is_saved(perfect, tmp_path, finder):
    model = tx.Model(tx.SandersBinney(), finder(perfect), accuracy=0.25)
    model.save(tmp_path / "m.nc")
    assert_array_equal(tx.load(tmp_path / "m.nc").density(X), model.density(X))


def test_a_users_function_is_asked_for_and_checked(tracer, tmp_path):
    def own(J):
        return np.exp(-J.sum(1))

    model = tx.Composite(
        {"a": tracer, "b": tx.Model(tx.DistributionFunction(own, 2, 3).with_mass(5), tracer.finder)}
    )
    model.save(path := tmp_path / "m.nc")
    assert_array_equal(tx.load(path, df={"b": own}).density(X), model.density(X))
    assert_array_equal(tx.load(path).potential(X), model.potential(X))
    with pytest.raises(ValueError, match="df=function"):
        tx.load(path).density(X)
    with pytest.raises(ValueError, match="not the distribution function"):
        tx.load(path, df=lambda J: own(2 * J))


def test_bad_files_are_refused_by_name(weh, tmp_path):
    weh.save(path := tmp_path / "m.nc")
    whole, raw = path.read_bytes(), xr.load_dataset(path)
    flipped = bytes(b ^ 1 for b in whole[len(whole) // 2 :][:2000])
    damaged = whole[: len(whole) // 2] + flipped + whole[len(whole) // 2 + 2000 :]
    for content, cause in (
        (b"", "cut short"),
        (whole[:500], "cut short"),
        (whole[:-100], "cut short"),
        (damaged, "damaged"),
        (b"x,y\n1,2\n", "not a NetCDF"),
    ):
        path.write_bytes(content)
        with pytest.raises(tx.FormatError, match=cause):
            tx.load(path)
    for data, cause in (
        (xr.Dataset({"a": 1}), "foreign"),
        (raw.assign_attrs(format_version=5), "newer"),
        (raw.drop_vars("phi_lm"), "incomplete"),
    ):
        data.to_netcdf(path)
        with pytest.raises(tx.FormatError, match=cause):
            tx.load(path)


def test_a_full_disk_leaves_the_old_file_alone(weh, tmp_path):
    import resource

    tx.save(weh.finder.foci, path := tmp_path / "m.nc")
    before, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
    try:
        with pytest.raises(OSError, match="could not write"):
            weh.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_files_of_format_1_still_open():
    folder = DATA / "format_1"
    expected, model = tx.load(folder / "result.nc"), tx.load(folder / "model.nc")
    assert_allclose(model.density(expected.position), expected.density, rtol=0.01)
    assert_allclose(
        model.moments(expected.position).mean_velocity, expected.mean_velocity, atol=0.01
    )
    assert model.converged
    assert model.history.sizes["iteration"] > 1
    assert_allclose(tx.load(folder / "potential.nc")([0, 3, 0]), -0.25, rtol=1e-6)
    assert_allclose(tx.load(folder / "foci.nc").delta1_squared, 0.36)


@pytest.mark.parametrize(
    "name",
    [
        *("format_1/composite", "format_2/composite", "format_2/matched"),
        *("format_3/packed", "format_4/averaged"),
    ],
)
def test_saved_models_open_whole(name):
    model = tx.load(DATA / f"{name}.nc")
    expected = np.loadtxt(DATA / f"{name}.txt")
    assert_allclose(model.density(expected[:, :3]), expected[:, 3], rtol=0.02)
    assert_allclose(model.potential(expected[:, :3]), expected[:, 4], rtol=1e-6)
    assert model.averaged == ("averaged" in name)
    if "composite" in name:
        assert model.black_hole == pytest.approx(0.01, rel=1e-3)
        assert list(model.parts) == ["stars", "halo"]
