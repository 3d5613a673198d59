EQUILIBRIA = plan.equilibria

job(
    "averaged_model",
    "stability.equilibria:measure",
    "stability/equilibrium_{version}.nc",
    params={
        "name": lambda w: EQUILIBRIA.models[w.version]["name"],
        "spec": lambda w: EQUILIBRIA.models[w.version]["spec"],
    },
    minutes=20,
)
job(
    "averaged_run",
    "stability.runs:live_run",
    "stability/averaged_{run}.nc",
    params={"name": lambda w: w.run, "settings": lambda w: EQUILIBRIA.runs[w.run]},
    mem_mb=1000 + MOST_PARTICLES / 2000,
    minutes=10 + MOST_PARTICLES / 5e3,
)
VERSIONS = {"models": expand(rules.averaged_model.output[0], version=EQUILIBRIA.models)}
AVERAGED_RUNS = expand(rules.averaged_run.output[0], run=EQUILIBRIA.runs)

table("equilibria_table", "stability.equilibria:table", "stability/equilibria.csv", VERSIONS)
table(
    "equilibria_verdicts",
    "stability.verdicts:shapes_table",
    "stability/equilibria_live.csv",
    {"runs": AVERAGED_RUNS},
)
figure(
    "equilibria_shapes", "stability.equilibria:shapes", "equilibria_shapes", "Stability", VERSIONS
)
figure(
    "equilibria_live",
    "stability.equilibria:live",
    "equilibria_live",
    "Stability",
    {"plain": expand(RUN, run=EQUILIBRIA.runs), "averaged": AVERAGED_RUNS},
    TITLES,
)
target("equilibria", EQUILIBRIA.files)
