# conda env create -f environment.yml
# Conda supplies Python. Everything else comes through pip, from the pins that `make` uses.
name: reprolib
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -c constraints.txt
      - -e .[cluster,lab,site,test]
