# Conda supplies only Python and pip. The versions are pinned in requirements.txt.
name: perishlib
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e .
