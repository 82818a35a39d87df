"""A disk cache of results, which never returns a stale one.

The cache's folder is called the `store`. A result is saved there under a cache key: a digest (hash)
of its inputs, and of the library code that it may run, as found by `reach`. Editing that code
changes the key, so the old result is no longer found. `digests` strips comments and docstrings
first, so that editing those changes no key. `calls` uses all three to cache calls of a function.
"""
