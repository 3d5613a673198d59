localrules:
    start_foci,
    foci,
    isophotes,
    summary,


rule start_foci:
    """Tabulate the foci of the starting potential."""
    input:
        user_code=user_code,
        code=code("stages.foci"),
    output:
        f"{RESULTS}/{{model}}/start_foci.nc",
        f"{RESULTS}/{{model}}/start.nc",
    log:
        f"{LOGS}/{{model}}/start_foci.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        spec=spec,
    script:
        JOB


rule relax:
    """Iterate to self-consistency."""
    input:
        start=f"{RESULTS}/{{model}}/start.nc",
        foci=f"{RESULTS}/{{model}}/start_foci.nc",
        user_code=user_code,
        code=code("stages.relax"),
    output:
        f"{RESULTS}/{{model}}/model.nc",
    log:
        f"{LOGS}/{{model}}/relax.log",
    conda:
        ENVIRONMENT
    threads: 2
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        spec=spec,
    script:
        JOB


rule foci:
    """Tabulate the foci of the relaxed potential, for every later rule."""
    input:
        model=f"{RESULTS}/{{model}}/model.nc",
        code=code("stages.foci"),
    output:
        f"{RESULTS}/{{model}}/foci.nc",
    log:
        f"{LOGS}/{{model}}/foci.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        spec=spec,
    script:
        JOB


rule moment_maps:
    """Find the moments in the principal planes and along the paper's ray."""
    input:
        unpack(relaxed),
        code=code("stages.moment_maps"),
    output:
        f"{RESULTS}/{{subject}}/maps.nc",
    log:
        f"{LOGS}/{{subject}}/moment_maps.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        spec=spec,
        maps=config["maps"],
    script:
        JOB


rule shapes:
    """Fit ellipses to the contours of density and potential."""
    input:
        unpack(relaxed),
        code=code("stages.shapes"),
    output:
        f"{RESULTS}/{{subject}}/shapes.nc",
    log:
        f"{LOGS}/{{subject}}/shapes.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        spec=spec,
        accuracy=config["maps"]["accuracy"],
    script:
        JOB


rule projection:
    """Project onto the sky."""
    input:
        unpack(relaxed),
        code=code("stages.projection"),
    output:
        f"{RESULTS}/{{subject}}/projection.nc",
    log:
        f"{LOGS}/{{subject}}/projection.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        spec=spec,
        view=config["view"],
    script:
        JOB


rule isophotes:
    """Fit ellipses to the projection."""
    input:
        projection=f"{RESULTS}/{{subject}}/projection.nc",
        code=code("stages.isophotes"),
    output:
        f"{RESULTS}/{{subject}}/isophotes.nc",
    log:
        f"{LOGS}/{{subject}}/isophotes.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    script:
        JOB


rule summary:
    """List the models, and whether each converged."""
    input:
        models=[f"{RESULTS}/{folder}/model.nc" for folder in plan.models],
        code=code("stages.summary"),
    output:
        report(f"{RESULTS}/models.csv", "../report/summary.rst", "Tables"),
    log:
        f"{LOGS}/summary.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        names=lambda _: [plan.title(folder) for folder in plan.models],
    script:
        JOB
