# The package with conda-forge's Ipopt and Bonmin. See README.md in this folder.
name: fuzzyinv
channels:
  - conda-forge
dependencies:
  - python=3.12
  - ipopt
  - coin-or-bonmin
  - pip
  - pip:
      - ..
