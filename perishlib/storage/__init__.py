"""Keep results from one run to the next, and never hand back a stale one.

A result is filed in the `store` under a key that holds everything it depends on: its inputs, and
the code that it can `reach`. An edit therefore changes the key, and the old result is not found.
`digests` makes that key blind to comments and docstrings. `calls` applies all this to a function.
"""
