"""The best order quantity for SimOpt's continuous newsvendor. It needs `pip install simoptlib`."""

from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.models.cntnv import CntNV

import rsflow


def simulate(order_quantity, rng):
    model = CntNV({"order_quantity": order_quantity})
    model.before_replicate([MRG32k3a(tuple(rng.integers(1, 2**31, 6).tolist())) for _ in range(model.n_rngs)])
    responses, _gradients = model.replicate()
    return responses


if __name__ == "__main__":
    print(rsflow.select(simulate, [0.1, 0.15, 0.2, 0.25, 0.3], metric="profit", delta=0.02, crn=True))
