PARTICLES, EVOLUTION = config["particles"], config["evolution"]

job(
    "particles",
    "models.jobs.particles:run",
    ["{subject}/particles.nc", "{subject}/particles.hdf5"],
    ROTATING,
    MOVING | UNITS | {"particles": PARTICLES},
    threads=2,
    mem_mb=1000 + PARTICLES["n"] / 3000,
    minutes=10 + PARTICLES["n"] / 1e6,
)
job(
    "evolution",
    "models.jobs.evolution:run",
    "{subject}/evolution.nc",
    ROTATING,
    MOVING | {"evolution": EVOLUTION, "seed": PARTICLES["seed"]},
    threads=2,
    mem_mb=1000 + EVOLUTION["n"] / 3000,
    minutes=15,
)
job(
    "twist_map",
    "models.jobs.twist_map:run",
    "{subject}/twist_map.nc",
    RELAXED,
    STILL | config["twist_map"] | {"accuracy": config["view"]["accuracy"]},
)
job(
    "live",
    "models.jobs.live:run",
    "{model}/live.nc",
    ROTATING,
    MOVING | {"live": config["live"]},
    threads=2,
    mem_mb=1000 + config["live"]["n"] / 2000,
    minutes=10 + config["live"]["n"] / 1e5,
)
job(
    "fits",
    "models.jobs.fits:run",
    "{subject}/maps.fits",
    {"projection": rules.projection.output[0]},
    UNITS,
    local=True,
)
job("agama", "models.jobs.agama:run", "{model}/agama.ini", RELAXED, UNITS, local=True)
