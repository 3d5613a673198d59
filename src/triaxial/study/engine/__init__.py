"""What runs a study, whatever its subject: the command, Snakemake, the fork server and each job."""
