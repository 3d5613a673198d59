"""Every rule's script: run the first module among the rule's `code` inputs."""

import gc
import os

job = snakemake  # noqa: F821
os.environ["NUMBA_NUM_THREADS"] = str(job.threads)  # or each job would take every core
# Collecting garbage among the imports, and at exit, is a noticeable part of a short job.
gc.set_threshold(200_000)

from triaxial.study.job import execute  # noqa: E402

inputs, params = dict(job.input.items()), dict(job.params.items())
execute(job.input.code[0], inputs, params, list(job.output), job.log[0])
gc.freeze()
