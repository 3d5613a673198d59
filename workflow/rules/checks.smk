CROSSCHECK = STILL | {"crosscheck": config["crosscheck"]}
EQUILIBRIUM = config["equilibrium"]

job("crosscheck", "{model}/crosscheck.nc", RELAXED, CROSSCHECK, priority=1)
# The same comparison in the perfect ellipsoid, where the fudge is exact.
job("control", "{model}/control.nc", {}, CROSSCHECK, "stages.crosscheck", priority=1)
job(
    "equilibrium",
    "{model}/equilibrium.nc",
    RELAXED,
    STILL | {"accuracy": EQUILIBRIUM["accuracy"], "radii": EQUILIBRIUM["radii"]},
)
job(
    "resolution",
    "{model}/resolution.nc",
    RELAXED,
    STILL | {"variants": EQUILIBRIUM["variants"]},
    priority=1,
    minutes=15,
)
table(
    "claims",
    "claims.csv",
    {"evidence": list(plan.evidence().values())},
    {"names": list(plan.evidence())},
)
