# A model is built without its rotation, which changes neither its density nor its potential.
STILL = {"spec": of_subject(plan.still_spec)}
MOVING = {"spec": of_subject(plan.spec)}
RELAXED = {"model": of_model("relaxed")}
ROTATING = {"model": of_model("model")}
UNITS = {"units": of_subject(plan.units)}
# With more models than cores, a job that wants two would only wait for them, and then use them badly.
CORES = workflow.resource_settings.cores or float("inf")

job("start_foci", ["{model}/start_foci.nc", "{model}/start.nc"], {}, STILL, local=True, priority=2)
job(
    "relax",
    "{model}/relaxed.nc",
    {"foci": rules.start_foci.output[0], "start": rules.start_foci.output[1]},
    STILL,
    threads=2 if len(plan.models) <= CORES else 1,
    priority=2,
)
job("rotate", "{model}/model.nc", RELAXED, MOVING, local=True)
job("foci", "{model}/foci.nc", RELAXED, STILL, local=True)
job("moment_maps", "{subject}/maps.nc", ROTATING, MOVING | {"maps": config["maps"]})
job("shapes", "{subject}/shapes.nc", RELAXED, STILL | {"accuracy": config["maps"]["accuracy"]})
job("action_maps", "{subject}/action_maps.nc", RELAXED, STILL, local=True)
job("projection", "{subject}/projection.nc", ROTATING, MOVING | {"view": config["view"]})
job("isophotes", "{subject}/isophotes.nc", {"projection": rules.projection.output[0]}, local=True)
table(
    "summary",
    "models.csv",
    {"models": [f"{RESULTS}/{folder}/model.nc" for folder in plan.models]},
    {"names": [plan.title(folder) for folder in plan.models]},
)
