"""Tools for deriving and checking the paper's equations (1) to (25).

The derivation itself is in the book: the cells of three chapters hold its only copy, and
`perishlib.site.derivations` runs them for the ledger, the errata and the tests.
"""
