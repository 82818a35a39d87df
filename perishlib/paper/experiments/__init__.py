"""The computations of the study, each in a module named after the table that it gives.

An experiment lists its cases for a set of parameters, and names the function that solves one case.
`runner.run` solves the cases that the store lacks, and joins all their rows into tables.

A stored case is used again for as long as its inputs are the same, and so is the code that the
module of its solving function can reach. So these modules import no more than they need. In
particular they import `StudyParameters` for type checking only: it can read what a user types, and
an edit to that reading should not rerun a search.
"""
