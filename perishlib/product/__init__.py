"""One product by its flat names: its fields, its summary, its fit and its report."""
