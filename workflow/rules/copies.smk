SNAPSHOT = {"snapshot": lambda wildcards: plan.copies.snapshot(wildcards.snapshot)}

job(
    "copy_snapshot",
    "copies.jobs:copy",
    ["copies/{snapshot}/copy.nc", "copies/{snapshot}/copy.hdf5"],
    params=SNAPSHOT | {"matching": config["matching"]},
    threads=2,
    mem_mb=4000,
    minutes=60,
)
job(
    "compare_copy",
    "copies.jobs:comparison",
    "copies/{snapshot}/comparison.nc",
    {"model": rules.copy_snapshot.output[0]},
    SNAPSHOT | {"live": config["live"]},
    threads=2,
    minutes=60,
)
figure(
    "copy",
    "copies.figures:comparison",
    "copies/{snapshot}",
    "Copies",
    {"comparison": rules.compare_copy.output[0]},
    {"title": lambda wildcards: plan.copies.title(wildcards.snapshot)},
)
target("snapshot_copies", plan.copies.figures)
