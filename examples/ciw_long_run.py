"""A Ciw network in its steady state: how should the effort be split between machining and inspection?

A fifth of the parts fail inspection, and go round again. The output is each part's time in the shop.
Ciw draws from Python's global generator, of which rsflow keeps a state for each system.
"""

import ciw

import rsflow

REWORK = 0.2
SPLITS = {"even": (2.0, 2.0), "machining": (2.5, 1.5), "inspection": (1.6, 2.4)}  # parts an hour


def simulate(rates, seed):
    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1), None],
        service_distributions=[ciw.dists.Exponential(rate) for rate in rates],
        routing=[[0.0, 1.0], [REWORK, 0.0]],
        number_of_servers=[1, 1],
    )
    shop, until = ciw.Simulation(network), 0
    finished = shop.nodes[-1].all_individuals
    while True:
        shop.simulate_until_max_time(until := until + 100)
        yield [part.data_records[-1].exit_date - part.data_records[0].arrival_date for part in finished]
        finished.clear()  # or memory would grow with the run


if __name__ == "__main__":
    print(rsflow.select(simulate, SPLITS, delta="20%", goal="min"))
