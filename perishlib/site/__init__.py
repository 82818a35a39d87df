"""Build the book. Start at `build.build`.

A page goes through these steps:

1. `contents` finds it, and `chapters` turns it into a notebook, whose computed prose is code.
2. `execution` runs that notebook, unless its outputs are cached under the key that `keys` makes.
   Inside the Jupyter kernel, `building` sets things up, and the chapter calls `running`.
3. `pages` shapes the executed notebook for the site, with links to the files of its `exhibits`.
   `downloads` shapes it for JupyterLab, and the package `pdf` for print.
4. Sphinx writes the site, and `publish` puts it in its folder.

The Sphinx `extension` ties these together. So ``jupyter-book build .`` and `build` make the same
site.
"""
