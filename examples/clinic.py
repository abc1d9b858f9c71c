"""A walk-in clinic in SimPy. Nurses cost money and so does waiting: how many should be on duty?

    python examples/clinic.py
    rsflow data=python data.simulate=examples/clinic.py:simulate data.systems=[3,4,5,6,7] \
        data.metric=cost delta=20 goal=min crn=true
"""

import simpy

import rsflow

DAYS, HOURS = 10, 8
ARRIVALS = 10  # patients an hour
VISIT = 0.3  # hours, on average
NURSE_COST, WAITING_COST = 35, 30  # an hour


def simulate(nurses, rng):
    """A fortnight's average day."""
    waits = [wait for _ in range(DAYS) for wait in day(nurses, rng)]
    return {
        "cost": NURSE_COST * nurses * HOURS + WAITING_COST * sum(waits) / DAYS,
        "minutes_waited": 60 * sum(waits) / len(waits),
        "nurses": nurses,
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
    for crn in False, True:
        print(
            rsflow.select(simulate, [3, 4, 5, 6, 7], metric="cost", delta=20, goal="min", crn=crn), end="\n\n"
        )
