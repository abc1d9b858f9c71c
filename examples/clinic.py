"""A walk-in clinic in SimPy. What are the fewest nurses with which 95% of patients wait 15 minutes at most?

    python examples/clinic.py
    rsflow data=python data.simulate=examples/clinic.py:simulate data.systems=[3,4,5,6,7] \
        data.metric=nurses data.exact=nurses goal=min delta=0.5 'constraints=p95(wait) <= 15 +- 1'

The promise is to patients, so the percentile is pooled over all of them, and a run returns every wait. If it
were about periods, such as "no more than one fortnight in twenty averages over 5 minutes", the figure would
be each run's own: p95(minutes_waited).
"""

import simpy

import rsflow

DAYS, HOURS = 10, 8
ARRIVALS = 10  # patients an hour
VISIT = 0.3  # hours, on average
NURSE_COST, WAITING_COST = 35, 30  # an hour


def simulate(nurses, rng):
    """A fortnight's waits, and its average day."""
    waits = [wait for _ in range(DAYS) for wait in day(nurses, rng)]
    return {
        "cost": NURSE_COST * nurses * HOURS + WAITING_COST * sum(waits) / DAYS,
        "minutes_waited": 60 * sum(waits) / len(waits),
        "nurses": nurses,
        "wait": [60 * wait for wait in waits],  # in minutes
    }


def day(nurses, rng):
    """The waits. All is drawn first, so that under crn=true every staffing meets the same people."""
    arrivals = rng.uniform(0, HOURS, rng.poisson(ARRIVALS * HOURS))
    visits = rng.gamma(4, VISIT / 4, arrivals.size)
    env = simpy.Environment()
    staff = simpy.Resource(env, nurses)
    waits = []

    def patient(arrival, visit):
        yield env.timeout(arrival)
        with staff.request() as turn:
            yield turn
            waits.append(env.now - arrival)
            yield env.timeout(visit)

    for arrival, visit in zip(arrivals, visits, strict=True):
        env.process(patient(arrival, visit))
    env.run()
    return waits


if __name__ == "__main__":
    limit = "p95(wait) <= 15 +- 1"
    print(
        rsflow.select(
            simulate,
            [3, 4, 5, 6, 7],
            metric="nurses",
            exact="nurses",
            goal="min",
            delta=0.5,
            constraints=limit,
        )
    )
