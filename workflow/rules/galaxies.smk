SEARCH = config["search"]
GALAXY = {"galaxy": lambda w: plan.galaxies.specs[w.galaxy]}
TITLE = {"title": lambda w: plan.galaxies.names[w.galaxy]}


def batches(wildcards, rounds):
    """Name a galaxy's batches of trials in the first so many rounds."""
    return expand(
        f"{RESULTS}/galaxies/{wildcards.galaxy}/round_{{round}}_batch_{{batch}}.nc",
        round=range(rounds),
        batch=range(SEARCH["batches"]),
    )


job("galaxy_data", "galaxies.jobs:data", "galaxies/{galaxy}/data.nc", {}, GALAXY, priority=1)
job("galaxy_start", "galaxies.jobs:start", "galaxies/{galaxy}/start.nc", {}, GALAXY, mem_mb=2000)
job(
    "galaxy_batch",
    "galaxies.jobs:batch",
    "galaxies/{galaxy}/round_{round}_batch_{batch}.nc",
    {"start": rules.galaxy_start.output[0], "earlier": lambda w: batches(w, int(w.round))},
    GALAXY
    | {"batch": lambda w: int(w.batch), "batches": SEARCH["batches"], "trials": SEARCH["trials"]},
    mem_mb=2000,
    minutes=5 + SEARCH["trials"],
)
job(
    "galaxy_best",
    "galaxies.jobs:best",
    [f"galaxies/{{galaxy}}/{name}.nc" for name in ("search", "profiles", "maps", "model")],
    {"batches": lambda w: batches(w, SEARCH["rounds"])},
    GALAXY,
    threads=2,
    mem_mb=2000,
)
DRAWN_FROM = {"data": "data", "chi2": "search", "profiles": "profiles", "maps": "maps"}
for kind, result in DRAWN_FROM.items():
    figure(
        f"galaxy_{kind}",
        f"galaxies.figures:{kind}",
        f"galaxies/{{galaxy}}_{kind}",
        "Galaxies",
        {result: f"{RESULTS}/galaxies/{{galaxy}}/{result}.nc"},
        TITLE,
    )
table(
    "galaxy_table",
    "galaxies.table:table",
    "galaxies/results.csv",
    {"searches": expand(rules.galaxy_best.output[0], galaxy=plan.galaxies.names)},
    {"names": list(plan.galaxies.names.values())},
)
target("galaxies_data", plan.galaxies.data_figures)
target("galaxies", lambda wildcards: plan.galaxies.files())
