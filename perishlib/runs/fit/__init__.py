"""``perishlib fit``: from files of inspections and sales to products' parameters."""
