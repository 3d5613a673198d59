localrules:
    sweep,
    survey_table,


rule sweep_model:
    """Relax one value of D1, held spherical and free to go triaxial."""
    input:
        code=code("stages.sweep_model"),
    output:
        f"{RESULTS}/sweep/d1_{{d1}}.nc",
    log:
        f"{LOGS}/sweep/d1_{{d1}}.log",
    priority: 1
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        d1=lambda wildcards: float(wildcards.d1),
        settings=config["relaxation"],
        maps=config["maps"],
        threshold=config["sweep"]["threshold"],
    script:
        JOB


rule sweep:
    """Gather the sweep."""
    input:
        models=[f"{RESULTS}/sweep/d1_{d1}.nc" for d1 in plan.sweep],
        code=code("stages.sweep"),
    output:
        f"{RESULTS}/sweep/sweep.nc",
    log:
        f"{LOGS}/sweep/sweep.log",
    priority: 1
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    script:
        JOB


rule threshold:
    """Find the critical D1 and its error."""
    input:
        sweep=f"{RESULTS}/sweep/sweep.nc",
        code=code("stages.threshold"),
    output:
        f"{RESULTS}/sweep/threshold.nc",
    log:
        f"{LOGS}/sweep/threshold.log",
    priority: 1
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(15),
    params:
        settings=config["relaxation"],
        variants=config["sweep"]["variants"],
    script:
        JOB


rule survey_model:
    """Relax one cell of the survey."""
    input:
        code=code("stages.survey_model"),
    output:
        f"{RESULTS}/survey/d0_{{d0}}_qz_{{qz}}.nc",
    log:
        f"{LOGS}/survey/d0_{{d0}}_qz_{{qz}}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
    params:
        d0=lambda wildcards: float(wildcards.d0),
        qz=lambda wildcards: float(wildcards.qz),
        settings=config["relaxation"],
    script:
        JOB


rule survey_table:
    """Gather the survey."""
    input:
        models=expand(
            f"{RESULTS}/survey/d0_{{d0}}_qz_{{qz}}.nc", d0=plan.survey[0], qz=plan.survey[1]
        ),
        code=code("stages.survey"),
    output:
        f"{RESULTS}/survey/survey.nc",
    log:
        f"{LOGS}/survey/survey.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    script:
        JOB
