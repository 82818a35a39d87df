"""Run a notebook, or only its numbers, for each row of a table or sweep.

``rows`` reads and checks the input, ``notebooks`` says what a row means, and ``task`` carries one
out. ``pool`` and ``cluster`` decide where. ``folder`` keeps what is done, ``output`` writes the
table and the index, and ``run`` joins them up.
"""
