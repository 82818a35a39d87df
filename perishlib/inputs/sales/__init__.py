"""Read a file of sales, in any of its usual shapes, into daily counts for each product.

Start at `reading.read_sales`, whose module describes the shapes and lists the steps.
"""

from perishlib.inputs.sales.file import HEADING, REFUNDS, ZEROS, Sales, SalesFile
from perishlib.inputs.sales.reading import read_sales
