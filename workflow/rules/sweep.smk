SWEEP, SETTINGS = config["sweep"], {"settings": config["relaxation"]}

job(
    "sweep_model",
    "sweep/d1_{d1}.nc",
    {},
    SETTINGS
    | {"d1": lambda w: float(w.d1), "maps": config["maps"], "threshold": SWEEP["threshold"]},
    priority=3,
)
job(
    "sweep",
    "sweep/sweep.nc",
    {"models": expand(rules.sweep_model.output[0], d1=plan.sweep)},
    local=True,
    priority=3,
)
job(
    "threshold",
    "sweep/threshold.nc",
    {"sweep": rules.sweep.output[0]},
    SETTINGS | {"variants": SWEEP["variants"]},
    priority=3,
    minutes=15,
)
job(
    "survey_model",
    "survey/d0_{d0}_qz_{qz}.nc",
    {},
    SETTINGS | {"d0": lambda w: float(w.d0), "qz": lambda w: float(w.qz)},
    minutes=5,
)
job(
    "survey_table",
    "survey/survey.nc",
    {"models": expand(rules.survey_model.output[0], d0=plan.survey[0], qz=plan.survey[1])},
    code_in="stages.survey",
    local=True,
)
