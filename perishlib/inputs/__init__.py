"""From files and typed text to values: tables, sales, lifetimes and parameters.

`reader.read_table` turns any CSV file or workbook into a `table.Table`. On that stand the readers
of sales (`sales`), of lifetimes (`lifetimes`) and of a stock count (`stock`). Parameters come
through `parameter_file` and `typed`.

The readers guess what they safely can, and tell the user in one of four ways:

- an *account* is a line that says how a file was read;
- a *note* says what was assumed of a whole table, and a *doubt* is a warning that goes with a fit;
- a *fault* is why one row or one product cannot be used, while the others still are;
- a `ValueError` stops the run where a file can be read in two ways, and names the flag to add.

The thresholds behind the guesses are rules of thumb. Each is named at the top of its module.

Four more words recur. A *slip* is an isolated mistake in entering the data. A *till log* is a
point-of-sale export, with a row for each line of a receipt. A column's *role* is what its heading
suggests that it holds (see `headings`). An array of *codes* gives each row's index in a list of
distinct values (see `column.DistinctCells`).
"""
