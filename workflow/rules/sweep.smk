SWEEP, SETTINGS = config["sweep"], {"settings": config["relaxation"]}

job(
    "sweep_model",
    "sweep.sweep_model:run",
    "sweep/d1_{d1}.nc",
    {},
    SETTINGS
    | {"d1": lambda w: float(w.d1), "maps": config["maps"], "threshold": SWEEP["threshold"]},
    priority=3,
)
job(
    "sweep",
    "sweep.gather:run",
    "sweep/sweep.nc",
    {"models": expand(rules.sweep_model.output[0], d1=plan.sweep.d1)},
    local=True,
    priority=3,
)
job(
    "threshold",
    "sweep.threshold:run",
    "sweep/threshold.nc",
    {"sweep": rules.sweep.output[0]},
    SETTINGS | {"variants": SWEEP["variants"]},
    priority=3,
    minutes=15,
)

SWEPT = {"sweep": rules.sweep.output[0]}
INSTABILITY = "Radial orbit instability"
figure(
    "anisotropy",
    "sweep.figure_anisotropy:run",
    "fig09_anisotropy",
    INSTABILITY,
    SWEPT,
    {"profiles": SWEEP["profiles"]},
)
figure(
    "sweep", "sweep.figure_sweep:run", "fig10_sweep", INSTABILITY, SWEPT, {"shown": SWEEP["shown"]}
)
figure(
    "growth",
    "sweep.figure_growth:run",
    "growth",
    INSTABILITY,
    SWEPT | {"threshold": rules.threshold.output[0]},
)
