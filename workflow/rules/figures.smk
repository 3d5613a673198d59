# The result files that each kind of figure reads.
READS = {
    "convergence": ["model"],
    "foci": ["start_foci", "foci"],
    "density": ["maps", "shapes"],
    "families": ["maps"],
    "kinematics": ["maps"],
    "twist": ["projection", "isophotes"],
    "crosscheck": ["crosscheck"],
    "diagnosis": ["crosscheck"],
    "equilibrium": ["equilibrium", "resolution"],
    "evolution": ["evolution"],
    "observation": ["projection", "isophotes"],
    "twist_map": ["twist_map"],
}


for kind, reads in READS.items():

    rule:
        name:
            f"figure_{kind}"
        input:
            unpack(results_of(*reads)),
            control=control_of if kind == "diagnosis" else [],
            code=code(f"figures.{kind}"),
        output:
            *picture(f"{{stem}}_{kind}", kind, "Models"),
        log:
            f"{LOGS}/figures/{{stem}}_{kind}.log",
        localrule: True
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=growing(1000),
            runtime=growing(10),
        params:
            title=title,
        script:
            JOB


rule figure_anisotropy:
    input:
        sweep=f"{RESULTS}/sweep/sweep.nc",
        code=code("figures.anisotropy"),
    output:
        *picture("fig09_anisotropy", "anisotropy", "Radial orbit instability"),
    log:
        f"{LOGS}/figures/anisotropy.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        profiles=config["sweep"]["profiles"],
    script:
        JOB


rule figure_sweep:
    input:
        sweep=f"{RESULTS}/sweep/sweep.nc",
        code=code("figures.sweep"),
    output:
        *picture("fig10_sweep", "sweep", "Radial orbit instability"),
    log:
        f"{LOGS}/figures/sweep.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        shown=config["sweep"]["shown"],
    script:
        JOB


rule figure_growth:
    input:
        sweep=f"{RESULTS}/sweep/sweep.nc",
        threshold=f"{RESULTS}/sweep/threshold.nc",
        code=code("figures.growth"),
    output:
        *picture("growth", "growth", "Radial orbit instability"),
    log:
        f"{LOGS}/figures/growth.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    script:
        JOB


rule figure_survey:
    input:
        survey=f"{RESULTS}/survey/survey.nc",
        code=code("figures.survey"),
    output:
        *picture("survey", "survey", "Survey"),
    log:
        f"{LOGS}/figures/survey.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    script:
        JOB


for number in "01 02 03 04 05 06 07 08 09 10 A1 A2".split():

    rule:
        name:
            f"fig{number}"
        input:
            paper_figure(number),
        localrule: True


rule survey:
    input:
        plan.figure("survey"),
    localrule: True
