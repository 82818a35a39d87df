"""On a first run, compile the exact solver in a second process while this compiles the simulator.

Both use Numba, which caches what it compiles. The exact solver's Markov chain is the *batch chain*.
"""

import os
import subprocess
import sys

from perishlib import exact
from perishlib._support.compiling import awaits_compiling
from perishlib._support.threads import thread_count
from perishlib.exact.fixed_point import stationary_distribution
from perishlib.model import FixedQuantity, Gamma, Poisson, System
from perishlib.product.product import Product
from perishlib.simulation import simulate

#: A program that solves a tiny batch chain, and so leaves its kernels in the compile cache.
_COMPILE_CHAIN = """
from perishlib._support.extras import tune_own_process
tune_own_process()
from perishlib import exact, model
exact.solve(model.System(model.Poisson(1), model.Gamma(2, 0.5), 1), model.FixedQuantity(1, 1, 2))
"""


def _needs_batch_chain(product: Product) -> bool:
    """Whether the product is solved exactly, at some review period for which no formula serves."""
    if exact.obstacle(product.system, product.options["family"]):
        return False
    return not all(exact.has_formulas(product.system, T) for T in product.review_periods)


def compile_for(product: Product) -> None:
    """Compile the chain and the simulator side by side, if this product's search needs both.

    It does nothing with one core, or if the chain is compiled already.
    """
    if thread_count() < 2 or not _needs_batch_chain(product):
        return
    if not awaits_compiling(stationary_distribution):
        return
    # The other process must import this same copy of the library.
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    # If it fails, the search just compiles the chain itself.
    compiler = subprocess.Popen(
        [sys.executable, "-P", "-c", _COMPILE_CHAIN], env=env, stderr=subprocess.DEVNULL
    )
    try:
        simulate(System(Poisson(1), Gamma(2, 0.5), 1), FixedQuantity(1, 1, 2), horizon=500)
        compiler.wait()
    finally:
        compiler.kill()
