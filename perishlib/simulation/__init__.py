"""Simulation: compiled kernels, the random streams that they share, and output analysis."""

from perishlib.simulation.estimates import (
    batch_means,
    bunching_time,
    is_settled,
    locks,
    service_by_weekday,
    simulate,
    simulate_many,
    weekly_means,
)
from perishlib.simulation.path import SamplePath, sample_path
from perishlib.simulation.replaying import replay
