rule crosscheck:
    """Compare the fudge with the generating function."""
    input:
        unpack(relaxed),
        code=code("stages.crosscheck"),
    output:
        f"{RESULTS}/{{model}}/crosscheck.nc",
    params:
        spec=spec,
        crosscheck=config["crosscheck"],
    log:
        f"{LOGS}/{{model}}/crosscheck.log",
    threads: 2
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    conda:
        ENVIRONMENT
    script:
        JOB


rule control:
    """Make the same comparison in the perfect ellipsoid, where the fudge is exact."""
    input:
        user_code=user_code,
        code=code("stages.crosscheck"),
    output:
        f"{RESULTS}/{{model}}/control.nc",
    params:
        spec=spec,
        crosscheck=config["crosscheck"],
    log:
        f"{LOGS}/{{model}}/control.log",
    threads: 2
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    conda:
        ENVIRONMENT
    script:
        JOB


rule equilibrium:
    """Test the Jeans equations, the virial theorem and the mass."""
    input:
        unpack(relaxed),
        code=code("stages.equilibrium"),
    output:
        f"{RESULTS}/{{model}}/equilibrium.nc",
    params:
        spec=spec,
        accuracy=config["equilibrium"]["accuracy"],
        radii=config["equilibrium"]["radii"],
    log:
        f"{LOGS}/{{model}}/equilibrium.log",
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    conda:
        ENVIRONMENT
    script:
        JOB


rule resolution:
    """Relax again with each numerical choice refined."""
    input:
        unpack(relaxed),
        code=code("stages.resolution"),
    output:
        f"{RESULTS}/{{model}}/resolution.nc",
    params:
        spec=spec,
        variants=config["equilibrium"]["variants"],
    log:
        f"{LOGS}/{{model}}/resolution.log",
    threads: 2
    resources:
        mem_mb=growing(1000),
        runtime=growing(15),
    conda:
        ENVIRONMENT
    script:
        JOB


rule claims:
    """Judge the paper's claims."""
    localrule: True
    input:
        evidence=list(plan.evidence().values()),
        code=code("stages.claims"),
    output:
        report(f"{RESULTS}/claims.csv", "../report/claims.rst", "Tables"),
    params:
        names=list(plan.evidence()),
    log:
        f"{LOGS}/claims.log",
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    conda:
        ENVIRONMENT
    script:
        JOB
