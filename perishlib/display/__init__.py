"""The plot style, tables and wording that the book, the reports and the command share."""
