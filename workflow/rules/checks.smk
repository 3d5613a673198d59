CROSSCHECK = STILL | {"crosscheck": config["crosscheck"]}
EQUILIBRIUM = config["equilibrium"]

job(
    "crosscheck",
    "models.jobs.crosscheck:of_model",
    "{model}/crosscheck.nc",
    RELAXED,
    CROSSCHECK,
    priority=1,
)
# The same comparison in the perfect ellipsoid, where the fudge is exact.
job(
    "control", "models.jobs.crosscheck:control", "{model}/control.nc", params=CROSSCHECK, priority=1
)
job(
    "equilibrium",
    "models.jobs.equilibrium:residuals",
    "{model}/equilibrium.nc",
    RELAXED,
    STILL | {"accuracy": EQUILIBRIUM["accuracy"], "radii": EQUILIBRIUM["radii"]},
)
job(
    "resolution",
    "models.jobs.resolution:error_budget",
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
