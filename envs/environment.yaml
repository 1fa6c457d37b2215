# conda env create -f envs/environment.yaml, then install this package into it with pip.
name: koopman-escape
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
