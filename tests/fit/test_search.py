"""The search: its posterior for scores with closed forms, and its trials of a mock galaxy."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from galaxies import mock
from numpy.testing import assert_allclose

import triaxial as tx

pytestmark = pytest.mark.xdist_group("search")
LIGHT = tx.MGE([1000, 100], [2, 10], 0.8)
DATA = tx.Kinematics(tx.Instrument(2.0, 2), [[0, 200]] * 4, [[5, 5]] * 4)
HALO = tx.profiles.NFW.from_m200(1e12, concentration=10)


class Formula(tx.Galaxy):
    """A galaxy whose trials have a given score."""

    def __init__(self, score):
        super().__init__(LIGHT, DATA, "20 Mpc")
        self.score = score

    def fit(self, black_hole, halo, settings, scale_all, **view):
        halo_mass = halo.mass(1.0) if halo else 0.0
        score = 50 + self.score(hole=black_hole, halo=halo_mass, **view)
        scaling = 1.04 if scale_all else 1.0
        return SimpleNamespace(
            chi2=score - 16,
            score=score,
            freedom=8.0,
            mass_to_light=5 * (black_hole / 1e9) ** -0.1 if black_hole else 5.0,
            noise_error=0.05,
            method_error=0.0,
            residuals=np.zeros(8),
            dark_fraction=halo_mass / (halo_mass + 4e12),
            mass_factor=1.0,
            light_error=0.01,
            black_hole=scaling * black_hole,
            halo_mass=scaling * halo_mass,
            settings=settings.replace(extra_knots=bool(settings.extra_knots)),
            status={},
            view=tx.View(1.0, 1.0, 1.0),
        )


@pytest.fixture(scope="module", autouse=True)
def temperature_of_two():
    """A formula has no models from which to measure it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("triaxial.fit.search.posterior.measured_temperature", lambda trials: 2.0)
        yield


def observed(factor=1.0, **changes):
    """Return the same galaxy with another instrument, or with all its values and errors scaled."""
    camera = DATA.instrument.replace(**changes)
    data = tx.Kinematics(camera, factor * DATA.values, factor * DATA.errors)
    return tx.Galaxy(LIGHT, data, "20 Mpc")


def valley(hole, halo, **_):
    """A Gaussian in log₁₀ of the masses, with σ = 0.1 and 0.2 and a correlation of 0.8."""
    a, b = (np.log10(hole) - 9) / 0.1, (np.log10(halo) - 12) / 0.2
    return (a * a - 1.6 * a * b + b * b) / (1 - 0.8**2)


@pytest.fixture(scope="module")
def gaussian():
    masses = {"black_hole": (1e7, 3e10), "halo_mass": (1e10, 1e14)}
    search = tx.Search(Formula(valley), inclination=1.2, halo=HALO, **masses)
    return search, search.run(trials=16)


def test_a_gaussian_score_gives_its_own_posterior(gaussian):
    search, trials = gaussian
    assert trials.settled
    assert trials.sizes["trial"] < 12 * 16  # it stopped before its rounds ran out
    samples = search.posterior(trials)
    assert samples.fit_settings == trials.fit_settings
    assert samples.temperature == 2
    logs = np.log10([samples.black_hole / 1.04, samples.halo_mass / 1.04])
    assert_allclose(logs.mean(axis=1), [9, 12], atol=0.025)
    assert_allclose(logs.std(axis=1), np.sqrt(2) * np.array([0.1, 0.2]), rtol=0.1)
    assert np.corrcoef(logs)[0, 1] == pytest.approx(0.8, abs=0.05)
    # M/L has a tenth of the hole's scatter in ln M, and its own error of 1%.
    expected = np.sqrt(2) * np.hypot(0.1 * 0.1 * np.log(10), 0.01)
    assert np.log(samples.mass_to_light).std() == pytest.approx(expected, rel=0.1)
    halo = samples.halo_mass / 1.04
    assert_allclose(samples.dark_fraction, halo / (halo + 4e12), rtol=0.01)

    cold = search.posterior(trials, temperature=1)
    assert np.log10(cold.black_hole).std() == pytest.approx(0.1, rel=0.1)


def test_the_corner_plot_has_a_panel_for_each_pair(gaussian):
    search, trials = gaussian
    figure = tx.plot.corner(search.posterior(trials), {"black_hole": 1e9}, shown=False)
    assert len(figure.axes) == 4**2  # M/L, the two masses and the dark fraction
    assert figure.axes[5].get_title().startswith("$9.0")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"black_hole": (1e6, 1e9)}, "ranges"),
        ({"halo": HALO.replace(concentration=5)}, "haloes"),
        ({"mass_to_light": 2}, "settings"),
        ({"galaxy": tx.Galaxy(LIGHT, DATA, "30 Mpc")}, "data, light or distance"),
        ({"settings": {"light_sigma": 0.01}}, "settings"),
        ({"smoothing": 7}, "settings"),
        ({"halo": HALO.replace(c=0.8)}, "haloes"),
        ({"galaxy": tx.Galaxy(tx.MGE([1000, 100], [2, 10], 0.8, 5), DATA, "20 Mpc")}, "data"),
        ({"galaxy": observed(factor=1.05)}, "data"),
        ({"galaxy": observed(psf=1.0)}, "PSFs"),
        ({"galaxy": observed(position_angle=80)}, "PSFs, bins or position angles"),
    ],
)
def test_another_searchs_trials_are_refused(gaussian, changes, message):
    masses = {"black_hole": (1e7, 3e10), "halo_mass": (1e10, 1e14), "halo": HALO}
    other = tx.Search(**{"galaxy": Formula(valley), "inclination": 1.2} | masses | changes)
    with pytest.raises(ValueError, match=f"other {message}"):
        other.posterior(gaussian[1])
    with pytest.raises(ValueError, match=f"other {message}"):
        other.run(after=gaussian[1])


def test_a_table_that_was_joined_from_two_searches_is_refused():
    def table(smoothing):
        search = tx.Search(Formula(lambda **_: 0), inclination=(1, 1.5), smoothing=smoothing)
        return search, search.evaluate(search.next_points(4))

    (search, ours), (_, theirs) = table(1), table(2)
    with pytest.raises(ValueError, match="other settings"):
        search.posterior(xr.concat([ours, theirs], "trial"))


def test_trials_without_a_digest_give_a_posterior_and_are_fitted_again_to_continue(gaussian):
    search, trials = gaussian
    old = trials.drop_vars("digest").assign(score=trials.score + 50)
    assert search.posterior(old).settled
    with pytest.warns(tx.DataWarning, match="fitted again"):
        assert_allclose(search.run(after=old).score, trials.score)


def test_repeated_trials_settle_nothing():
    search = tx.Search(Formula(lambda q, **_: 40 * np.sin(1e5 * q) ** 2), p=0.9, smoothing=1)
    trials = search.evaluate(search.next_points(30))
    assert not search.has_settled(xr.concat([trials, trials], "trial"))


def test_a_posterior_leaves_a_search_with_the_choices_of_its_trials():
    def search(**options):
        return tx.Search(Formula(lambda **_: 0), inclination=1.2, **options)

    trials, fresh = search(smoothing=7).run(), search()
    fresh.posterior(trials)
    assert fresh.trial(trials.point[0]).settings.smoothing == 7


def test_a_programming_error_stops_a_search():
    search = tx.Search(Formula(lambda **_: np.ones(2) @ np.ones(3)), inclination=(1, 1.5))
    with pytest.raises(ValueError, match="matmul"):
        search.evaluate(search.next_points(2))


def test_a_dependencys_warning_fails_no_trial():
    def score(**_):
        warnings.warn("an old name", DeprecationWarning, stacklevel=1)
        return 0

    search = tx.Search(Formula(score), inclination=(1, 1.5))
    with pytest.warns(DeprecationWarning, match="an old name"):
        trials = search.evaluate(search.next_points(2))
    assert trials.failure.values.tolist() == ["", ""]


def test_a_halo_that_is_only_a_limit_bounds_no_dark_fraction():
    galaxy = Formula(lambda halo, **_: (halo / 1e11) ** 2)
    search = tx.Search(galaxy, inclination=1.2, halo=HALO, halo_mass=(1e9, 1e13))
    with pytest.warns(tx.ResolutionWarning, match="halo_mass.*upper limit"):
        samples = search.posterior(search.run(trials=12))
    assert not samples.dark_fraction.bounded_below
    assert samples.dark_fraction.min() == pytest.approx(1e9 / 4e12, rel=0.1)


def test_a_hole_that_is_not_bounded_has_only_a_limit():
    search = tx.Search(
        Formula(lambda hole, **_: (hole / 1e8) ** 2), inclination=1.2, black_hole=(1e6, 1e10)
    )
    with pytest.warns(tx.ResolutionWarning, match="no value for black_hole.*upper limit"):
        hole = search.posterior(search.run(trials=10)).black_hole
    assert (hole.bounded_below, hole.bounded_above) == (0, 1)
    mass = np.geomspace(1e6, 1e10, 10_000)
    below = np.cumsum(np.exp(-((mass / 1e8) ** 2) / 4))
    limit = 1.04 * np.interp(0.975, below / below[-1], mass)
    assert hole.interval_95[1] == pytest.approx(limit, rel=0.1)


def test_both_mirror_views_are_found_with_their_odds():
    def mirrors(p, q, u, mirror, **_):
        return ((u - 0.95) / 0.005) ** 2 + ((q - 0.6) / 0.02) ** 2 + 4 * mirror

    search = tx.Search(Formula(mirrors), p=0.9)
    samples = search.posterior(search.run(trials=16))
    assert samples.mirror.mean() == pytest.approx(1 / (1 + np.e), abs=0.08)
    assert samples.q.std() == pytest.approx(0.02 * np.sqrt(2), rel=0.15)


def test_a_score_that_cannot_be_learnt_does_not_settle():
    def noise(inclination, **_):
        return 40 * np.sin(1e5 * inclination) ** 2

    search = tx.Search(Formula(noise), inclination=(0, np.pi / 2))
    with pytest.warns(tx.ResolutionWarning, match="has not settled"):
        trials = search.run(rounds=3, trials=12)
    assert trials.sizes["trial"] == 36
    assert not trials.settled


def test_a_held_mass_is_not_scaled():
    search = tx.Search(Formula(lambda **_: 0), inclination=1.2, black_hole=1e9)
    trials = search.run()
    assert trials.black_hole.values.tolist() == [1e9]
    assert search.posterior(trials).mass_to_light.std() == pytest.approx(0.05 * 2**0.5, rel=0.1)


def test_every_view_of_a_search_deprojects_the_mass():
    flatter = tx.MGE([1000, 100], [2, 10], [0.6, 0.8])
    search = tx.Search(tx.Galaxy(LIGHT, DATA, "20 Mpc", mass=flatter), inclination=(0, np.pi / 2))
    inclinations = search.space.values(search.next_points(50))["inclination"]
    assert np.arccos(0.6) < inclinations.min() < np.arccos(0.55)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inclination": 1.2, "p": 0.9}, "either an inclination, or p and q"),
        ({"inclination": (40, 90)}, r"inclination \(radians\)"),
        ({"inclination": (0.1, 0.2)}, "needs over 36.9°"),
        ({"halo": HALO, "halo_slope": (0, 3)}, "gamma"),
        ({"halo_slope": 1}, "needs a halo"),
    ],
)
def test_a_range_that_cannot_be_searched_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        tx.Search(tx.Galaxy(LIGHT, DATA, "20 Mpc"), **options)


def test_a_search_of_a_mock_has_the_haloes_that_it_proposed():
    galaxy, _ = mock("oblate", "kinematics.txt", r_max=10)
    ranges = {"halo_mass": (1e9, 1e10), "halo_slope": (0, 1), "halo_scale_radius": (10, 30)}
    search = tx.Search(galaxy, inclination=1.13, halo=HALO, resolution=0.6, smoothing=0.3, **ranges)
    trials = search.evaluate(search.next_points(2))
    assert_allclose(trials.mass_to_light, 5, rtol=0.06)
    first = trials.isel(trial=0)
    again = search.trial(first.point)
    assert again.score == pytest.approx(float(first.score), abs=1)
    options = {"concentration": 10, "gamma": float(first.halo_slope)}
    r200 = 10 * tx.profiles.NFW.from_m200(float(first.halo_mass), **options).scale_radius
    options["concentration"] = r200 / float(first.halo_scale_radius)
    halo = tx.profiles.NFW.from_m200(float(first.halo_mass), **options)
    exact = galaxy.fit(inclination=1.13, halo=halo, resolution=0.6, smoothing=0.3)
    assert exact.dark_fraction == pytest.approx(float(first.dark_fraction), rel=0.02)


def test_a_searched_halo_keeps_its_concentration():
    galaxy, _ = mock("oblate", "kinematics.txt", r_max=8)
    quick = {"inclination": 1.13, "resolution": 0.6, "smoothing": 0.3}
    search = tx.Search(galaxy, halo=HALO, halo_mass=(1e13, 1e15), **quick)
    trials = search.evaluate(np.array([[0.5, 0.5, 0.5], [0.5, 0.5, 1.0]]))
    assert trials.failure.values.tolist() == ["", ""]
    assert_allclose(trials.halo_mass, [1e14, 1e15], rtol=0.25)  # which moves it by a tenth


def test_a_failed_trial_is_a_marked_point():
    search = tx.Search(mock("triaxial")[0])
    trials = search.evaluate(np.array([[0.5, 0.0, 1.0, 0.0]]))
    assert np.isinf(trials.chi2[0])
    with pytest.raises(ValueError, match="every trial failed.*no deprojection"):
        search.judged(trials)
