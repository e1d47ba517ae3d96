# For conda users. This file is untried; requirements.lock is what the tests run on.
name: csqlib
channels:
  - conda-forge
  - bioconda
dependencies:
  - python >=3.11
  - h5py >=3.11
  - matplotlib-base >=3.10
  - numba >=0.61
  - numpy >=2.0
  - pandas >=3.1
  - pydantic >=2.10
  - pyyaml >=6
  - scipy >=1.14
  - snakemake >=9.27,<10
