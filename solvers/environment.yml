# Untested: see README.md in this folder.
name: fuzzyinv
channels:
  - conda-forge
dependencies:
  - python=3.12
  - ipopt
  - pip
  - pip:
      - ..
