"""Every rule's script: run the first module among the rule's `code` inputs."""

import gc

# Collecting garbage among the imports, and at exit, would take a fifth of a short job.
gc.set_threshold(200_000)

from triaxial.study.job import execute  # noqa: E402

job = snakemake  # noqa: F821
execute(
    job.input.code[0],
    dict(job.input.items()),
    dict(job.params.items()),
    list(job.output),
    job.log[0],
)
gc.freeze()
