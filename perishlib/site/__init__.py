"""Build the book.

`chapters` turns each page into a notebook that `execution` runs, unless its outputs are kept.
`pages` then shapes it for the site, and `downloads` for JupyterLab. The Sphinx `extension` ties
these together, so `jupyter-book build .` and `build` make the same site.
"""
