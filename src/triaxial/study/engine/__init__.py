"""What runs a study, whatever its subject: the command, Snakemake, the job server and each job."""
