import pytest
import xarray as xr

from triaxial.study.claims import Result, about, at_most, judge, verdict
from triaxial.study.shapes import survey


@pytest.mark.parametrize(
    ("paper", "value", "uncertainty", "expected"),
    [
        (about(0.7), 0.71, 0.01, "reproduced"),
        (about(0.7), 0.95, 0.01, "not reproduced"),
        (about(0.7), 0.5, 0.01, "not reproduced"),
        (about(0.7), 0.76, 0.02, "inconclusive"),
        (about(0.7), 0.7, 0.2, "inconclusive"),
        (at_most(8), 8, 0, "reproduced"),
        (at_most(8), 9, 0, "not reproduced"),
    ],
)
def test_the_rule(paper, value, uncertainty, expected):
    assert verdict(paper, Result(value, uncertainty)) == expected


@pytest.mark.parametrize(
    ("d1", "converged", "expected"),
    [(0.2, 1, "reproduced"), (0.1, 1, "not reproduced"), (0.2, 0, "inconclusive")],
)
def test_a_wrong_value_in_a_result_changes_the_verdict(d1, converged, expected):
    data = xr.Dataset(
        {"critical_d1": ("variant", [d1, 9.0]), "critical_d1_error": 0.005, "anisotropy": 0.25},
        attrs={"converged": converged},
    )
    row = judge({"threshold": data})[0]
    assert row.value == d1
    assert row.uncertainty == 0.005
    assert row.verdict == expected


def test_the_method_counts_on_its_own_side_only():
    assert verdict(about(0.2), Result(0.16, 0.001, below=0.03)) == "not reproduced"
    assert verdict(about(0.2), Result(0.16, 0.001, above=0.03)) == "inconclusive"
    assert verdict(about(0.2), Result(0.18)) == "reproduced"  # 0.9 * 0.2 is not 0.18 in binary


@pytest.mark.parametrize(
    ("b", "c", "expected"),
    [(1, 0.6, "oblate"), (0.8, 0.6, "triaxial"), (0.6, 0.6, "prolate"), (1, 1, "round")],
)
def test_survey_classes(b, c, expected):
    assert survey.shape_class(b, c) == expected


def test_a_failed_survey_model_is_a_marked_cell():
    quick = {"accuracy": 0.5, "l_max": 4, "tolerance": 5e-3}
    assert survey.cell(d0=1.8, qz=2.0, settings=quick).status == "axes changed order"
    with pytest.warns(UserWarning, match="did not converge"):
        cut_short = survey.cell(d0=1.8, qz=0.9, settings=quick | {"max_iterations": 1})
    assert cut_short.status == "not converged"
