"""The settings of a fit, and the status of its result."""

import json

import pytest
from galaxies import QUICK, mock, true_view

import triaxial as tx

pytestmark = pytest.mark.xdist_group("fitting")


def test_a_looser_light_is_missed_by_more_and_every_result_says_so(tmp_path):
    galaxy, truth = mock("triaxial", "kinematics.txt", r_max=8)
    usual = galaxy.fit(**true_view(truth), **QUICK)
    settings = tx.FitSettings(light_error=0.3, light_limit=0.02)
    loose = galaxy.fit(**true_view(truth), **QUICK, settings=settings, warn=False)
    assert loose.chi2 < usual.chi2
    assert loose.light_error > 2 * usual.light_error
    assert (usual.status, list(loose.status)) == ({}, ["light"])
    assert loose.settings == settings.replace(**QUICK)

    loose.model.save(tmp_path / "model.nc")
    for result in (tx.load(tmp_path / "model.nc").residual, loose.maps[0], loose.profiles(1.0)):
        assert tx.FitSettings(**json.loads(result.fit_settings)) == loose.settings


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"light_eror": 0.01}, "light_error"),
        ({"light_error": 2}, "such as 0.02"),
        ({"least_smoothing": 1}, "first_smoothing must lie"),
        ({"extra_knots": "no"}, "True, False or None"),
    ],
)
def test_a_bad_setting_is_refused(settings, message):
    galaxy, truth = mock("oblate")
    with pytest.raises((ValueError, TypeError), match=message):
        galaxy.fit(**true_view(truth), settings=settings)
