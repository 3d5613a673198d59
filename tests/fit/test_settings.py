"""The settings of a fit, and the status of its result."""

import pytest
from galaxies import QUICK, mock, true_view

import triaxial as tx

pytestmark = pytest.mark.xdist_group("fitting")


def test_a_looser_light_is_missed_by_more_and_every_result_says_so(tmp_path):
    galaxy, truth = mock("triaxial", "kinematics.txt", r_max=8)
    usual = galaxy.fit(**true_view(truth), **QUICK)
    settings = tx.FitSettings(light_sigma=0.3, light_limit=0.02)
    loose = galaxy.fit(**true_view(truth), **QUICK, settings=settings, warn=False)
    assert loose.chi2 < usual.chi2
    assert loose.light_error > 2 * usual.light_error
    assert (usual.status, list(loose.status)) == ({}, ["light"])
    assert loose.settings == settings.replace(**QUICK)

    loose.model.save(tmp_path / "model.nc")
    for result in (tx.load(tmp_path / "model.nc").residual, loose.maps[0], loose.profiles(1.0)):
        assert tx.Search(galaxy, settings=result.fit_settings).settings == loose.settings


def test_a_smoothing_at_its_lower_limit_is_called_so():
    galaxy, truth = mock("oblate", "kinematics.txt")
    settings = {"least_smoothing": 3, "resolution": 0.5}
    trial = galaxy.fit(**true_view(truth), black_hole="0 Msun", settings=settings, warn=False)
    assert "lower limit of 3" in trial.status["smoothing"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"light_sgma": 0.01}, "light_sigma"),
        ({"light_sigma": 2}, "such as 0.02"),
        ({"least_smoothing": 100}, "least_smoothing must be from"),
        ({"extra_knots": "no"}, "True, False or None"),
    ],
)
def test_a_bad_setting_is_refused(settings, message):
    galaxy, truth = mock("oblate")
    with pytest.raises((ValueError, TypeError), match=message):
        galaxy.fit(**true_view(truth), settings=settings)
