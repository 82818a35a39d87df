"""The computations of the study, each in a module named after the table that it gives.

An experiment lists its cases for a set of parameters, and names the function that solves one case.
`runner.run` solves the cases that the store lacks, and joins all their rows into tables.

The store is a cache on disk (see `perishlib.storage`). A case's cache key covers its inputs, and
the code of every module that its solving function's module imports, directly or not. An edit to
any of that code reruns the case, so these modules import no more than they need. In particular they
import `StudyParameters` for type checking only: it imports the code that parses a user's input, and
an edit to that code should not rerun a search.
"""
