CROSSCHECK = STILL | {"crosscheck": config["crosscheck"]}
EQUILIBRIUM = config["equilibrium"]

job(
    "crosscheck",
    "models.jobs.crosscheck:run",
    "{model}/crosscheck.nc",
    RELAXED,
    CROSSCHECK,
    priority=1,
)
# The same comparison in the perfect ellipsoid, where the fudge is exact.
job("control", "models.jobs.crosscheck:run", "{model}/control.nc", {}, CROSSCHECK, priority=1)
job(
    "equilibrium",
    "models.jobs.equilibrium:run",
    "{model}/equilibrium.nc",
    RELAXED,
    STILL | {"accuracy": EQUILIBRIUM["accuracy"], "radii": EQUILIBRIUM["radii"]},
)
job(
    "resolution",
    "models.jobs.resolution:run",
    "{model}/resolution.nc",
    RELAXED,
    STILL | {"variants": EQUILIBRIUM["variants"]},
    priority=1,
    minutes=15,
)
table(
    "claims",
    "claims:table",
    "claims.csv",
    {"evidence": list(plan.evidence.values())},
    {"names": list(plan.evidence)},
)
