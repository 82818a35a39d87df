format: jb-book
root: book/index
parts:
  - caption: Start here
    chapters:
      - file: book/getting-started
      - file: book/model
  - caption: The equations
    chapters:
      - file: book/exponential-transitions
      - file: book/exponential-costs
      - file: book/fixed-lives
      - file: book/any-lifetime
      - file: book/ledger
      - file: book/errata
  - caption: The paper's results
    chapters:
      - file: book/verdict
      - file: book/optimal-policies
      - file: book/variability
      - file: book/conclusions
  - caption: Beyond the paper
    chapters:
      - file: book/exact-method
      - file: book/best-possible
      - file: book/bounds
      - file: book/large-demand
      - file: book/shared-lifetimes
      - file: book/lifetime-shape
      - file: book/explorer
  - caption: In context
    chapters:
      - file: book/later-work
      - file: book/discussion
  - caption: Your own products
    chapters:
      - file: book/own-data
      - file: book/advice-checks
      - file: book/optimiser
      - file: book/reruns
      - file: book/validation
  - caption: Reference
    chapters:
      - file: book/glossary
      - file: book/numerics
      - file: book/formats
      - file: book/api
      - file: book/speed
      - file: book/references
  - caption: The two notebooks
    chapters:
      - file: notebooks/study
      - file: notebooks/scenario
