"""From a workbook to the cells of one sheet.

`reading` tells the format and chooses the sheet. Each of `xlsx`, `xls` and `ods` opens its own
format as a `book.Book`, in which an error differs from an empty cell, and money from a count.
"""

from perishlib.inputs.workbook.reading import is_workbook, read_workbook
