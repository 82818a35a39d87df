"""One product by its flat names: its fields, its summary, its fit and its report.

The *flat names* are the keys of one dictionary with no nesting, such as ``demand_rate`` and
``mean_life``, which users give in place of the model's objects. `fields` lists them.
"""
