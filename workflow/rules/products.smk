localrules:
    fits,
    agama,


rule particles:
    """Draw initial conditions for an N-body code."""
    input:
        unpack(relaxed),
        code=code("stages.particles"),
    output:
        f"{RESULTS}/{{subject}}/particles.nc",
        f"{RESULTS}/{{subject}}/particles.hdf5",
    log:
        f"{LOGS}/{{subject}}/particles.log",
    conda:
        ENVIRONMENT
    threads: 2
    resources:
        mem_mb=growing(1000 + config["particles"]["n"] / 4000),
        runtime=growing(10 + config["particles"]["n"] / 1e6),
    params:
        spec=spec,
        particles=config["particles"],
        units=units,
    script:
        JOB


rule evolution:
    """Follow a sample in the model's fixed potential."""
    input:
        unpack(relaxed),
        code=code("stages.evolution"),
    output:
        f"{RESULTS}/{{subject}}/evolution.nc",
    log:
        f"{LOGS}/{{subject}}/evolution.log",
    conda:
        ENVIRONMENT
    threads: 2
    resources:
        mem_mb=growing(1000 + config["evolution"]["n"] / 3000),
        runtime=growing(15),
    params:
        spec=spec,
        evolution=config["evolution"],
        seed=config["particles"]["seed"],
    script:
        JOB


rule twist_map:
    """Measure the twist from every direction."""
    input:
        unpack(relaxed),
        code=code("stages.twist_map"),
    output:
        f"{RESULTS}/{{subject}}/twist_map.nc",
    log:
        f"{LOGS}/{{subject}}/twist_map.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        spec=spec,
        directions=config["twist_map"]["directions"],
        accuracy=config["view"]["accuracy"],
    script:
        JOB


rule fits:
    """Write the projection as FITS."""
    input:
        projection=f"{RESULTS}/{{subject}}/projection.nc",
        code=code("stages.fits"),
    output:
        f"{RESULTS}/{{subject}}/maps.fits",
    log:
        f"{LOGS}/{{subject}}/fits.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        units=units,
    script:
        JOB


rule agama:
    """Write the potential for Agama."""
    input:
        model=f"{RESULTS}/{{model}}/model.nc",
        code=code("stages.agama"),
    output:
        f"{RESULTS}/{{model}}/agama.ini",
    log:
        f"{LOGS}/{{model}}/agama.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        units=units,
    script:
        JOB
