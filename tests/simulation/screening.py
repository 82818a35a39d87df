import numpy as np

from perishlib import simulation
from perishlib.model.policies import FAMILIES


def batch_means(system, kind, periods, points, lots, horizon, seed, batches):
    """The search's screening runs, from plain lists."""
    family = next(one for one in FAMILIES.values() if one.policy is kind)
    columns = np.array(periods, float), np.array(points, np.int64), np.array(lots, np.int64)
    return simulation.screen_policies(system, family, columns, horizon, seed, batches)
