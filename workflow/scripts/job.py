"""Every rule's script: run the first module among the rule's `code` inputs."""

from triaxial.study.job import execute

job = snakemake  # noqa: F821
execute(
    job.input.code[0],
    dict(job.input.items()),
    dict(job.params.items()),
    list(job.output),
    job.log[0],
)
