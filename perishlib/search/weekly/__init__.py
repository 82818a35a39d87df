"""The search for a weekly plan, which has too many numbers for a grid. Begin at `stages`."""

from perishlib.search.weekly.stages import best_plan
