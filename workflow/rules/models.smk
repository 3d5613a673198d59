# A model is built without its rotation, which changes neither its density nor its potential.
STILL = {"spec": of_subject("still_spec")}
MOVING = {"spec": of_subject("spec")}
RELAXED = {"model": of_model("relaxed")}
ROTATING = {"model": of_model("model")}
UNITS = {"units": of_subject("units")}
# With more models than cores, a job that wants two would only wait for them, and then use them badly.
CORES = workflow.resource_settings.cores or float("inf")
CROWDED = len(plan.models.wholes) > CORES and not workflow.remote_exec

job(
    "start_foci",
    "models.jobs.building:starting_potential",
    ["{model}/start_foci.nc", "{model}/start.nc"],
    params=STILL,
    local=True,
    priority=2,
)
job(
    "relax",
    "models.jobs.building:build",
    "{model}/relaxed.nc",
    {"foci": rules.start_foci.output[0], "start": rules.start_foci.output[1]},
    STILL,
    threads=1 if CROWDED else 2,
    priority=2,
)
job("rotate", "models.jobs.rotation:rotate", "{model}/model.nc", RELAXED, MOVING, local=True)
job("foci", "models.jobs.maps:foci", "{model}/foci.nc", RELAXED, STILL, local=True)
job(
    "moment_maps",
    "models.jobs.maps:moments",
    "{subject}/maps.nc",
    ROTATING,
    MOVING | {"maps": config["maps"]},
)
job(
    "shapes",
    "models.jobs.maps:axis_ratios",
    "{subject}/shapes.nc",
    RELAXED,
    STILL | {"accuracy": config["maps"]["accuracy"]},
)
job(
    "action_maps",
    "models.jobs.maps:action_space",
    "{subject}/action_maps.nc",
    RELAXED,
    STILL,
    local=True,
)
job(
    "projection",
    "models.jobs.sky:projection",
    "{subject}/projection.nc",
    ROTATING,
    MOVING | {"view": config["view"]},
)
job(
    "isophotes",
    "models.jobs.sky:isophotes",
    "{subject}/isophotes.nc",
    {"projection": rules.projection.output[0]},
    local=True,
)
table(
    "summary",
    "models.jobs.summary:table",
    "models.csv",
    {"models": [f"{RESULTS}/{whole.folder}/model.nc" for whole in plan.models.wholes]},
    {"names": [whole.title for whole in plan.models.wholes]},
)
