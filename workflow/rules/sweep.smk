SWEEP = config["sweep"]

job(
    "sweep_model",
    "sweep.jobs:model",
    "sweep/d1_{d1}.nc",
    params={
        "settings": config["relaxation"],
        "d1": lambda w: float(w.d1),
        "maps": config["maps"],
        "threshold": SWEEP["threshold"],
    },
    priority=3,
)
job(
    "sweep",
    "sweep.jobs:gather",
    "sweep/sweep.nc",
    {"models": expand(rules.sweep_model.output[0], d1=plan.sweep.d1)},
    local=True,
    priority=3,
)
job(
    "threshold",
    "sweep.threshold:threshold",
    "sweep/threshold.nc",
    {"sweep": rules.sweep.output[0]},
    {"settings": config["relaxation"], "variants": SWEEP["variants"]},
    priority=3,
    minutes=15,
)

SWEPT = {"sweep": rules.sweep.output[0]}
INSTABILITY = "Radial orbit instability"
figure(
    "anisotropy",
    "sweep.figures:anisotropy",
    "fig09_anisotropy",
    INSTABILITY,
    SWEPT,
    {"profiles": SWEEP["profiles"]},
)
figure(
    "sweep", "sweep.figures:densities", "fig10_sweep", INSTABILITY, SWEPT, {"shown": SWEEP["shown"]}
)
figure(
    "growth",
    "sweep.figures:growth",
    "growth",
    INSTABILITY,
    SWEPT | {"threshold": rules.threshold.output[0]},
)
