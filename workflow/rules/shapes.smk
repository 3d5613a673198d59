job(
    "survey_model",
    "shapes.survey:cell",
    "survey/d0_{d0}_qz_{qz}.nc",
    params={
        "settings": config["relaxation"],
        "d0": lambda w: float(w.d0),
        "qz": lambda w: float(w.qz),
    },
    minutes=5,
)
job(
    "survey_table",
    "shapes.survey:gather",
    "survey/survey.nc",
    {"models": expand(rules.survey_model.output[0], **plan.shapes.survey)},
    local=True,
)
figure(
    "survey",
    "shapes.figures:survey",
    "survey",
    "Survey",
    {"survey": rules.survey_table.output[0]},
)
target("survey", plan.folders.figure("survey"))

job(
    "shape_cell",
    "shapes.shape_map:cell",
    "shape_map/gamma_{gamma}_b_{b}_c_{c}.nc",
    params={
        "gamma": lambda w: float(w.gamma),
        "b": lambda w: float(w.b),
        "c": lambda w: float(w.c),
        "n": config["shape_map"]["n"],
        "dynamical_times": config["shape_map"]["dynamical_times"],
        "matching": config["matching"],
    },
)
job(
    "shape_table",
    "shapes.shape_map:gather",
    "shape_map/shape_map.nc",
    {"cells": [rules.shape_cell.output[0].format(**cell) for cell in plan.shapes.cells]},
    local=True,
)
figure(
    "shape_map",
    "shapes.figures:shape_map",
    "shape_map",
    "Survey",
    {"shape_map": rules.shape_table.output[0]},
)
target("shape_map", plan.folders.figure("shape_map"))
