SEARCH = config["search"]
GALAXY = {"galaxy": lambda w: plan.galaxies[w.galaxy][1]}
TITLE = {"title": lambda w: plan.galaxies[w.galaxy][0]}


def batches(wildcards, rounds):
    """Name a galaxy's batches of trials in the first so many rounds."""
    return expand(
        f"{RESULTS}/galaxies/{wildcards.galaxy}/round_{{round}}_batch_{{batch}}.nc",
        round=range(rounds),
        batch=range(SEARCH["batches"]),
    )


job("galaxy_start", "galaxies/{galaxy}/start.nc", {}, GALAXY, mem_mb=2000)
job(
    "galaxy_batch",
    "galaxies/{galaxy}/round_{round}_batch_{batch}.nc",
    {"start": rules.galaxy_start.output[0], "earlier": lambda w: batches(w, int(w.round))},
    GALAXY
    | {"batch": lambda w: int(w.batch), "batches": SEARCH["batches"], "trials": SEARCH["trials"]},
    mem_mb=2000,
    minutes=5 + SEARCH["trials"] / 3,
)
job(
    "galaxy_best",
    [f"galaxies/{{galaxy}}/{name}.nc" for name in ("search", "profiles", "maps", "model")],
    {"batches": lambda w: batches(w, SEARCH["rounds"])},
    GALAXY,
    threads=2,
    mem_mb=2000,
)
for kind, name, result in zip(
    ("chi2", "profiles", "maps"), ("search", "profiles", "maps"), rules.galaxy_best.output
):
    figure(f"galaxy_{kind}", f"galaxies/{{galaxy}}_{kind}", "Galaxies", {name: result}, TITLE)
table(
    "galaxy_table",
    "galaxies/results.csv",
    {"searches": expand(rules.galaxy_best.output[0], galaxy=plan.galaxies)},
    {"names": [name for name, _ in plan.galaxies.values()]},
)
target("galaxies", lambda wildcards: plan.galaxy_targets())
