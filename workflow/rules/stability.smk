STABILITY, SHAPE_MAP = config["stability"], config["shape_map"]
MOST = max(settings["n"] for settings in plan.refined_runs.values())


def longest_first(wildcards):
    return len(plan.stability_runs) - list(plan.stability_runs).index(wildcards.run)


job(
    "stability_run",
    "stability/run_{run}.nc",
    {},
    {"name": lambda w: w.run, "settings": lambda w: plan.stability_runs[w.run]},
    priority=longest_first,
    mem_mb=1000 + STABILITY["spheres"]["n"] / 2000,
    minutes=10 + STABILITY["spheres"]["n"] / 1e5,
)
RUNS = {"runs": expand(rules.stability_run.output[0], run=plan.stability_runs)}
job("weak_bar", "stability/weak_bar.nc")
table("growth_rates", "stability/growth.csv", RUNS, {})
figure("stability_shapes", "stability_shapes", "Stability", RUNS)
figure(
    "stability_spheres",
    "stability_spheres",
    "Stability",
    RUNS | {"threshold": rules.threshold.output[0]},
)
figure(
    "weak_bar",
    "weak_bar",
    "Stability",
    {
        "response": rules.weak_bar.output[0],
        "live": rules.stability_run.output[0].format(run="weak_bar"),
    },
)
target("stability", plan.stability)

job(
    "refined_run",
    "stability/refined_{run}.nc",
    {},
    {"name": lambda w: w.run, "settings": lambda w: plan.refined_runs[w.run]},
    code_in="stages.stability_run",
    priority=longest_first,
    mem_mb=1000 + MOST / 2000,
    minutes=10 + MOST / 2e4,
)
PAIRS = {
    "runs": expand(rules.stability_run.output[0], run=plan.refined_runs),
    "refined": expand(rules.refined_run.output[0], run=plan.refined_runs),
}
table("verdicts", "stability/verdicts.csv", PAIRS, {})
figure("stability_check", "stability_check", "Stability", PAIRS)
target("stability_check", [*plan.figure("stability_check"), rules.verdicts.output[0]])

job(
    "shape_cell",
    "shape_map/gamma_{gamma}_b_{b}_c_{c}.nc",
    {},
    {name: lambda w, name=name: float(w[name]) for name in ("gamma", "b", "c")}
    | {name: SHAPE_MAP[name] for name in ("n", "dynamical_times")}
    | {"matching": config["matching"]},
)
job(
    "shape_table",
    "shape_map/shape_map.nc",
    {"cells": [rules.shape_cell.output[0].format(**cell) for cell in plan.shape_cells]},
    code_in="stages.shape_map",
    local=True,
)
figure("shape_map", "shape_map", "Survey", {"shape_map": rules.shape_table.output[0]})
target("shape_map", plan.figure("shape_map"))
