"""The replication: published numbers, printed and derived equations, tables and figures."""
