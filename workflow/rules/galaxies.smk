from triaxial.study.galaxies.plan import mock_entry

SEARCH = config["search"]
MOCKS = list(dict.fromkeys(config["mock_galaxies"]))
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
job(
    "galaxy_start",
    "galaxies.jobs:start",
    "galaxies/{galaxy}/start.nc",
    {},
    GALAXY,
    threads=2,
    mem_mb=2000,
    minutes=20,
)
job(
    "galaxy_points",
    "galaxies.jobs:points",
    "galaxies/{galaxy}/round_{round}_points.nc",
    {"earlier": lambda w: batches(w, int(w.round))},
    GALAXY | {"batches": SEARCH["batches"], "trials": SEARCH["trials"]},
    local=True,
)
job(
    "galaxy_batch",
    "galaxies.jobs:batch",
    "galaxies/{galaxy}/round_{round}_batch_{batch}.nc",
    {"start": rules.galaxy_start.output[0], "points": rules.galaxy_points.output[0]},
    GALAXY | {"batch": lambda w: int(w.batch), "batches": SEARCH["batches"]},
    mem_mb=2000,
    minutes=5 + SEARCH["trials"],
)
job(
    "galaxy_best",
    "galaxies.jobs:best",
    [
        f"galaxies/{{galaxy}}/{name}.nc"
        for name in ("search", "profiles", "maps", "model", "posterior")
    ],
    {"batches": lambda w: batches(w, SEARCH["rounds"])},
    GALAXY,
    threads=2,
    mem_mb=2000,
    minutes=20,
)
DRAWN_FROM = {
    "data": ["data"],
    "maps": ["maps", "data"],
    "histograms": ["maps"],
    "chi2": ["search", "posterior"],
    "corner": ["posterior"],
    "profiles": ["profiles"],
}
for kind, results in DRAWN_FROM.items():
    figure(
        f"galaxy_{kind}",
        f"galaxies.figures:{kind}",
        f"galaxies/{{galaxy}}_{kind}",
        "Galaxies",
        {result: f"{RESULTS}/galaxies/{{galaxy}}/{result}.nc" for result in results},
        TITLE,
    )
table(
    "galaxy_table",
    "galaxies.table:table",
    "galaxies/results.csv",
    {
        "searches": expand(rules.galaxy_best.output[0], galaxy=plan.galaxies.names),
        "posteriors": expand(rules.galaxy_best.output[-1], galaxy=plan.galaxies.names),
    },
    {"names": list(plan.galaxies.names.values())},
)
target("galaxies_data", plan.galaxies.data_figures)
target("galaxies", plan.galaxies.files)

job(
    "mock_fit",
    "galaxies.mocks:fit",
    "galaxies/true_view_{mock}.nc",
    {},
    {"mock": lambda w: mock_entry(w.mock)},
    mem_mb=2000,
)
table(
    "mock_table",
    "galaxies.mocks:table",
    "galaxies/mocks.csv",
    {"fits": expand(rules.mock_fit.output[0], mock=MOCKS)},
    {"names": MOCKS},
)
target("mock_galaxies", rules.mock_table.output)

job(
    "drawn_posterior",
    "galaxies.coverage:posterior",
    "galaxies/{galaxy}/judged.nc",
    {"batches": lambda w: batches(w, SEARCH["rounds"])},
    GALAXY,
)
DRAWN = plan.galaxies.drawn
table(
    "coverage_table",
    "galaxies.coverage:table",
    "galaxies/coverage.csv",
    {"posteriors": expand(rules.drawn_posterior.output[0], galaxy=DRAWN.values())},
    {"names": list(DRAWN)},
)
target("coverage", rules.coverage_table.output)
