import pytest
import xarray as xr

from triaxial.study.claims import Result, about, at_most, judge, verdict
from triaxial.study.shapes.survey_model import run as survey_cell
from triaxial.study.shapes.survey_model import shape_class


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
    assert judge({"threshold": data})[0][3:6] == (d1, 0.005, expected)


def test_the_method_counts_on_its_own_side_only():
    assert verdict(about(0.2), Result(0.16, 0.001, below=0.03)) == "not reproduced"
    assert verdict(about(0.2), Result(0.16, 0.001, above=0.03)) == "inconclusive"
    assert verdict(about(0.2), Result(0.18)) == "reproduced"  # 0.9 * 0.2 is not 0.18 in binary


def test_survey_classes():
    assert [shape_class(*ratios) for ratios in ((1, 0.6), (0.8, 0.6), (0.6, 0.6), (1, 1))] == [
        "oblate",
        "triaxial",
        "prolate",
        "round",
    ]


def test_a_failed_survey_model_is_a_marked_cell():
    quick = {"accuracy": 0.5, "l_max": 4, "tolerance": 5e-3}
    assert survey_cell(1.8, 2.0, quick).status == "axes changed order"
    with pytest.warns(UserWarning, match="did not converge"):
        assert survey_cell(1.8, 0.9, quick | {"max_iterations": 1}).status == "not converged"
