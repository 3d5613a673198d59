# For conda users; then run `pip install --no-deps .` in the clone. `make` needs no conda.
name: triaxial
channels:
  - conda-forge
  - bioconda
dependencies:
  - python>=3.11,<3.14
  - corner>=2.2
  - emcee>=3.1
  - jsonschema>=4.20
  - lazy_loader>=0.4
  - matplotlib>=3.9
  - netCDF4>=1.7
  - numba>=0.61,<0.69
  - numpy>=2.0
  - platformdirs>=4
  - psutil>=5.9
  - pyyaml>=6
  - scikit-learn>=1.5
  - scipy>=1.15
  - snakemake>=9.27
  - threadpoolctl>=3.1
  - tqdm>=4.66
  - xarray>=2025.10
  - pip
  - pip:
      - cubature>=0.18
