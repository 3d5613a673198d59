# Use every core, and keep the jobs' declared memory within 8 GB.
cores: all
resources:
  mem_mb: 8000
rerun-incomplete: true
keep-going: true
