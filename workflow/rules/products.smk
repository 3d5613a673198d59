PARTICLES = config["particles"]
EVOLUTION = config["evolution"]
LIVE = config["live"]

job(
    "particles",
    "models.jobs.exports:snapshot",
    ["{subject}/particles.nc", "{subject}/particles.hdf5", "{subject}/particles.txt"],
    ROTATING,
    MOVING | UNITS | {"particles": PARTICLES},
    threads=2,
    mem_mb=1000 + PARTICLES["n"] / 3000,
    minutes=10 + PARTICLES["n"] / 1e6,
)
job(
    "evolution",
    "models.jobs.particles:in_fixed_potential",
    "{subject}/evolution.nc",
    ROTATING,
    MOVING | {"evolution": EVOLUTION, "seed": PARTICLES["seed"]},
    threads=2,
    mem_mb=1000 + EVOLUTION["n"] / 3000,
    minutes=15,
)
job(
    "twist_map",
    "models.jobs.sky:twist_map",
    "{subject}/twist_map.nc",
    RELAXED,
    STILL | config["twist_map"] | {"accuracy": config["view"]["accuracy"]},
)
job(
    "live",
    "models.jobs.particles:in_own_gravity",
    "{model}/live.nc",
    ROTATING,
    MOVING | {"live": LIVE},
    threads=2,
    mem_mb=1000 + LIVE["n"] / 2000,
    minutes=10 + LIVE["n"] / 1e5,
)
job(
    "chaos",
    "models.jobs.chaos:shares",
    "{subject}/chaos.nc",
    RELAXED,
    STILL | {"chaos": config["chaos"]},
    threads=2,
    minutes=10 + config["chaos"]["n"] * config["chaos"]["periods"] / 5e4,
)
job(
    "drift",
    "models.jobs.drift:measure",
    "{model}/drift.nc",
    RELAXED,
    STILL | {"drift": config["drift"]},
)
job(
    "fits",
    "models.jobs.exports:fits",
    "{subject}/maps.fits",
    {"projection": rules.projection.output[0]},
    UNITS,
    local=True,
)
job("agama", "models.jobs.exports:agama", "{model}/agama.ini", RELAXED, UNITS, local=True)
