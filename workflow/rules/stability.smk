STABILITY = plan.stability
TITLES = {"titles": STABILITY.titles}
MOST_PARTICLES = max(settings["n"] for settings in STABILITY.runs.values())
MOST_REFINED = max(settings["n"] for settings in STABILITY.refined_runs.values())


def longest_first(wildcards):
    return len(STABILITY.runs) - list(STABILITY.runs).index(wildcards.run)


job(
    "stability_run",
    "stability.runs:live_run",
    "stability/run_{run}.nc",
    params={"name": lambda w: w.run, "settings": lambda w: STABILITY.runs[w.run]},
    priority=longest_first,
    mem_mb=1000 + MOST_PARTICLES / 2000,
    minutes=10 + MOST_PARTICLES / 5e3,
)
RUN = rules.stability_run.output[0]
MODEL_RUNS = {"runs": expand(RUN, run=STABILITY.models)}
SPHERE_RUNS = {"runs": expand(RUN, run=STABILITY.spheres)}
LONG_RUNS = {"runs": expand(RUN, run=STABILITY.outskirts)}
SPARSE_RUNS = expand(RUN, run=STABILITY.sparse)
job(
    "weak_bar",
    "stability.weak_bar:response",
    "stability/weak_bar.nc",
    params={"spec": STABILITY.weak_bar["spec"]},
)
table("live_shapes", "stability.verdicts:shapes_table", "stability/shapes.csv", MODEL_RUNS)
table(
    "growth_rates",
    "stability.verdicts:growth_table",
    "stability/growth.csv",
    {"runs": SPHERE_RUNS["runs"] + LONG_RUNS["runs"] + SPARSE_RUNS},
)
figure(
    "stability_shapes",
    "stability.figures:shapes",
    "stability_shapes",
    "Stability",
    MODEL_RUNS,
    TITLES,
)
figure(
    "stability_spheres",
    "stability.sphere_figures:spheres",
    "stability_spheres",
    "Stability",
    SPHERE_RUNS | {"threshold": rules.threshold.output[0]},
    TITLES,
)
figure(
    "stability_outskirts",
    "stability.sphere_figures:outskirts",
    "stability_outskirts",
    "Stability",
    LONG_RUNS,
    TITLES,
)
figure(
    "weak_bar",
    "stability.figures:weak_bar",
    "weak_bar",
    "Stability",
    {"response": rules.weak_bar.output[0], "live": RUN.format(run="weak_bar")},
    {"title": STABILITY.weak_bar["title"]},
)
target("stability", STABILITY.files)

job(
    "refined_run",
    "stability.runs:live_run",
    "stability/refined_{run}.nc",
    params={"name": lambda w: w.run, "settings": lambda w: STABILITY.refined_runs[w.run]},
    priority=longest_first,
    mem_mb=1000 + MOST_REFINED / 2000,
    minutes=10 + MOST_REFINED / 5e3,
)
table(
    "verdicts",
    "stability.verdicts:check_table",
    "stability/verdicts.csv",
    {
        "runs": expand(RUN, run=STABILITY.refined_runs),
        "refined": expand(rules.refined_run.output[0], run=STABILITY.refined_runs),
    },
)
figure(
    "stability_check",
    "stability.figures:check",
    "stability_check",
    "Stability",
    {"verdicts": rules.verdicts.output[0]},
    TITLES,
)
target("stability_check", [*plan.folders.figure("stability_check"), rules.verdicts.output[0]])
