"""From files and typed text to values: tables, sales, lives and parameters."""
