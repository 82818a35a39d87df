"""What the chapters that go beyond the paper make of their experiments' tables.

All (T, r, Q) policies come from the wide search, under the paper's stated ordering rule.
"""
