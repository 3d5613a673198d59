localrules:
    claims,


rule crosscheck:
    """Compare the fudge with the generating function."""
    input:
        unpack(relaxed),
        code=code("stages.crosscheck"),
    output:
        f"{RESULTS}/{{model}}/crosscheck.nc",
    log:
        f"{LOGS}/{{model}}/crosscheck.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        spec=spec,
        crosscheck=config["crosscheck"],
    script:
        JOB


rule control:
    """Make the same comparison in the perfect ellipsoid, where the fudge is exact."""
    input:
        user_code=user_code,
        code=code("stages.crosscheck"),
    output:
        f"{RESULTS}/{{model}}/control.nc",
    log:
        f"{LOGS}/{{model}}/control.log",
    priority: 1
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        spec=spec,
        crosscheck=config["crosscheck"],
    script:
        JOB


rule equilibrium:
    """Test the Jeans equations, the virial theorem and the mass."""
    input:
        unpack(relaxed),
        code=code("stages.equilibrium"),
    output:
        f"{RESULTS}/{{model}}/equilibrium.nc",
    log:
        f"{LOGS}/{{model}}/equilibrium.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        spec=spec,
        accuracy=config["equilibrium"]["accuracy"],
        radii=config["equilibrium"]["radii"],
    script:
        JOB


rule resolution:
    """Relax again with each numerical choice refined."""
    input:
        unpack(relaxed),
        code=code("stages.resolution"),
    output:
        f"{RESULTS}/{{model}}/resolution.nc",
    log:
        f"{LOGS}/{{model}}/resolution.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(15),
    params:
        spec=spec,
        variants=config["equilibrium"]["variants"],
    script:
        JOB


rule claims:
    """Judge the paper's claims."""
    input:
        evidence=list(plan.evidence().values()),
        code=code("stages.claims"),
    output:
        report(f"{RESULTS}/claims.csv", "../report/claims.rst", "Tables"),
    log:
        f"{LOGS}/claims.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        names=list(plan.evidence()),
    script:
        JOB
