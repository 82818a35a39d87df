"""All that ``study.ipynb`` and ``scenario.ipynb`` import from the library. It is stable.

Users keep their own copies of the two notebooks, and run them under later versions of perishlib.
So each notebook has one import, and uses only the names in that module's ``__all__``::

    from perishlib.notebook import study
    from perishlib.notebook import scenario

The calls that a released notebook makes of these names keep working in every later version. The
code behind a name is free to move: only the import in `study` or `scenario` has to follow. To give
a notebook something new, add a name there, and to the list in
``tests/release/test_notebook_names.py``.

This file imports neither module. A batch runs the scenario notebook for each of its products, and
should not wait for the paper's code to load.
"""
