"""Exact evaluation, simulation and optimisation of ordering policies for perishable stock."""

from perishlib._version import __version__ as __version__
from perishlib.model import *  # noqa: F403
