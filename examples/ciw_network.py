"""A Ciw network: the cheapest staffing of two desks whose customers wait at most 2.5 minutes on average.

Common random numbers help only if each number serves the same purpose in every system. So the gaps between
arrivals and each desk's service times are drawn beforehand, and every staffing meets the same ones.
"""

import ciw

import rsflow

CUSTOMERS = 150


def simulate(clerks, cashiers, rng, seed):
    gaps, advice, payment = (
        ciw.dists.Sequential(list(rng.exponential(mean, 2 * CUSTOMERS))) for mean in (1, 1.5, 0.8)
    )
    network = ciw.create_network(
        arrival_distributions=[gaps, None],
        service_distributions=[advice, payment],
        routing=[[0.0, 1.0], [0.0, 0.0]],
        number_of_servers=[clerks, cashiers],
    )
    ciw.seed(seed)  # for the little that Ciw still draws itself
    shop = ciw.Simulation(network)
    shop.simulate_until_max_customers(CUSTOMERS)
    waited = sum(record.waiting_time for record in shop.get_all_records())
    return {"cost": 30 * clerks + 20 * cashiers, "wait": waited / CUSTOMERS}


if __name__ == "__main__":
    staffings = rsflow.grid(clerks=[2, 3], cashiers=[1, 2])
    limit = "wait <= 2.5 +- 0.25"
    print(rsflow.select(simulate, staffings, metric="cost", goal="min", constraints=limit, delta=5, crn=True))
