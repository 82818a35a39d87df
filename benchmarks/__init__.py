"""Speed comparisons. Every figure is a ratio to a SimPy run that is timed in the same process."""
