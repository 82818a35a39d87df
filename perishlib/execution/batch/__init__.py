"""Run a notebook, or only its numbers, for each row of a table or sweep.

Start at `run.run_batch`, which joins up the rest:

- `rows` reads the input into a `worklist` of checked rows, and `columns` checks a table's headings.
- `notebooks` says what a row means for each notebook, and `task` carries out one row.
- `pool` runs the tasks in `worker` processes on this machine, and `cluster` runs them on Dask.
- `folder` keeps what is done. From that, `output` writes the table of results and the index page,
  and `plans` writes the policies that ``perishlib order`` reads. `source` remembers the input.
"""
