# Submit the heavy rules to Slurm. Name your account and partition on the command line:
#     --default-resources slurm_account=ACCOUNT slurm_partition=PARTITION
executor: slurm
jobs: 100
local-cores: 2     # figures and tables are drawn where Snakemake runs
retries: 2         # memory and run time double at each retry
latency-wait: 60
rerun-incomplete: true
keep-going: true

# A survey model takes seconds, so eight share one Slurm job.
groups:
  survey_model: survey
  shape_cell: shapes
group-components:
  survey: 8
  shapes: 4

# On a laptop these run fastest side by side, on one thread each.
set-threads:
  crosscheck: 4
  control: 4
  resolution: 4
  threshold: 4
  stability_run: 4
