from triaxial.fit.search.rounds import COARSE_ROUNDS, REFITS
from triaxial.study.galaxies.files import DRAWN_FROM, OF_BEST, OF_FIT, OF_SEARCH
from triaxial.study.galaxies.plan import mock_entry

SEARCH = config["search"]
MOCKS = list(dict.fromkeys(config["mock_galaxies"]))
GALAXY = {"galaxy": lambda w: plan.galaxies.spec(w.galaxy)}
TITLE = {"title": lambda w: plan.galaxies.names[w.galaxy]}
BATCH = GALAXY | {"batch": lambda w: int(w.batch), "batches": SEARCH["batches"]}
SAMPLES = {"refits": SEARCH.get("refits", REFITS)}
#: A round of the coarse search has about a dozen short trials.
COARSE_BATCHES = min(SEARCH["batches"], 4)


def batches(wildcards, rounds, stage="round", count=SEARCH["batches"]):
    """Name a galaxy's batches of trials in the first so many rounds."""
    folder = f"{RESULTS}/galaxies/{wildcards.galaxy}"
    return [f"{folder}/{stage}_{i}_batch_{j}.nc" for i in range(rounds) for j in range(count)]


def own(*names):
    """Name some of a galaxy's results, under the folder of results."""
    return [f"galaxies/{{galaxy}}/{name}.nc" for name in names]


def own_inputs(*names):
    return {name: f"{RESULTS}/{file}" for name, file in zip(names, own(*names))}


job("galaxy_data", "galaxies.jobs:data", "galaxies/{galaxy}/data.nc", {}, GALAXY, priority=1)
job(
    "galaxy_coarse_points",
    "galaxies.jobs:coarse_points",
    "galaxies/{galaxy}/coarse_{round}_points.nc",
    {"earlier": lambda w: batches(w, int(w.round), "coarse", COARSE_BATCHES)},
    GALAXY,
    local=True,
)
job(
    "galaxy_coarse_batch",
    "galaxies.jobs:coarse_batch",
    "galaxies/{galaxy}/coarse_{round}_batch_{batch}.nc",
    {"points": rules.galaxy_coarse_points.output[0]},
    BATCH | {"batches": COARSE_BATCHES},
    mem_mb=2000,
)
job(
    "galaxy_start",
    "galaxies.jobs:start",
    "galaxies/{galaxy}/start.nc",
    {"coarse": lambda w: batches(w, COARSE_ROUNDS, "coarse", COARSE_BATCHES)},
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
    BATCH,
    mem_mb=2000,
    minutes=5 + SEARCH["trials"],
)
job(
    "galaxy_posterior",
    "galaxies.jobs:posterior",
    own(*OF_SEARCH),
    {"batches": lambda w: batches(w, SEARCH["rounds"])},
    GALAXY,
)
job(
    "galaxy_draws",
    "galaxies.jobs:draws",
    "galaxies/{galaxy}/draws_0_batch_{batch}.nc",
    own_inputs(*OF_SEARCH),
    BATCH | SAMPLES,
    mem_mb=2000,
    minutes=10 + SAMPLES["refits"],
)
job(
    "galaxy_best",
    "galaxies.jobs:best",
    own(*OF_BEST),
    own_inputs(*OF_SEARCH) | {"draws": lambda w: batches(w, 1, "draws")},
    GALAXY,
    threads=2,
    mem_mb=2000,
    minutes=20,
)
for kind, results in DRAWN_FROM.items():
    figure(
        f"galaxy_{kind}",
        f"galaxies.figures:{kind}",
        f"galaxies/{{galaxy}}_{kind}",
        "Galaxies",
        own_inputs(*results),
        TITLE,
    )

# In a large sample, each galaxy has one job for its search and one for the figures of its fit.
if not plan.galaxies.is_split:
    TRIALS = SEARCH["batches"] * SEARCH["trials"]
    job(
        "galaxy_whole",
        "galaxies.jobs:whole",
        own(*OF_SEARCH, *OF_BEST),
        {},
        GALAXY | SAMPLES | {"rounds": SEARCH["rounds"], "trials": TRIALS},
        mem_mb=2500,
        minutes=30 + SEARCH["rounds"] * TRIALS // 3,
    )
    job(
        "galaxy_figures",
        "galaxies.figures:of_fit",
        "figures/galaxies/{galaxy}",
        own_inputs(*sorted({name for kind in OF_FIT for name in DRAWN_FROM[kind]})),
        TITLE,
        driver=digests.DRAW,
        shown=[
            file for kind in OF_FIT for file in in_report(f"galaxies/{{galaxy}}_{kind}", "Galaxies")
        ],
    )
    for rule_name in ("galaxy_posterior", "galaxy_best"):
        workflow.ruleorder("galaxy_whole", rule_name)
    for kind in OF_FIT:
        workflow.ruleorder("galaxy_figures", f"figure_galaxy_{kind}")

*TABLES, PAGE, STAMP = plan.galaxies.summaries
job(
    "galaxy_table",
    "galaxies.table:table",
    "galaxies/results.csv",
    {"tables": list(plan.galaxies.tables.values())},
    {"figures": plan.galaxies.figures},
    local=True,
    shown=[*(report(file, "../report/caption.rst", "Tables") for file in TABLES), PAGE, STAMP],
)


onerror:
    from triaxial.study.galaxies.failures import sum_up

    unfinished = [
        (list(each.output), list(each.log), each.wildcards.get("galaxy"))
        for each in workflow.dag.needrun_jobs()
    ]
    sum_up(plan.galaxies, unfinished, since=PLANNED_AT)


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
