"""Simulation: compiled kernels, the random streams that they share, and output analysis."""

from perishlib.simulation.estimates import (
    batch_means,
    bunching_time,
    is_settled,
    locks,
    simulate,
    simulate_many,
)
from perishlib.simulation.path import SamplePath, sample_path
