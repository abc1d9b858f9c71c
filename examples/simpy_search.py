"""A call centre in SimPy. How should 13 agents at most be spread over three shifts, and calls be queued?

There are too many designs to list, so rsflow searches them, and then races the finalists on fresh runs.
A call that has waited `overflow` minutes is passed to an agency, for a fee.
"""

import simpy

import rsflow

SHIFT = 120  # minutes
CALLS = {"morning": 0.7, "midday": 1.3, "evening": 0.5}  # a minute, by shift
WAGE, WAITING, FEE = 50, 0.8, 9  # EUR: an agent's shift, a caller's minute, a call passed on
FACTORS = {
    **{shift: range(1, 13) for shift in CALLS},
    "policy": ["first come", "shortest first"],
    "overflow": rsflow.between(1, 20, step=0.5),
}


def shift_cost(agents, rate, policy, overflow, rng):
    """All is drawn first, each kind from a stream of its own, so that every design meets the same callers."""
    for_arrivals, for_lengths = rng.spawn(2)
    arrivals = for_arrivals.uniform(0, SHIFT, for_arrivals.poisson(rate * SHIFT))
    lengths = for_lengths.gamma(2, 2.5, arrivals.size)
    env, costs = simpy.Environment(), [WAGE * agents]
    staff = simpy.PriorityResource(env, agents)

    def call(arrival, length):
        yield env.timeout(arrival)
        with staff.request(priority=length if policy == "shortest first" else 0) as turn:
            is_answered = turn in (yield turn | env.timeout(overflow))
            costs.append(WAITING * (env.now - arrival) + (0 if is_answered else FEE))
            if is_answered:
                yield env.timeout(length)

    for arrival, length in zip(arrivals, lengths, strict=True):
        env.process(call(arrival, length))
    env.run()
    return sum(costs)


def simulate(morning, midday, evening, policy, overflow, rng):
    """A day's cost. Each shift sees its own callers out."""
    shifts = zip((morning, midday, evening), CALLS.values(), rng.spawn(3), strict=True)
    return {"cost": sum(shift_cost(agents, rate, policy, overflow, own) for agents, rate, own in shifts)}


if __name__ == "__main__":
    result = rsflow.select(
        simulate,
        factors=FACTORS,
        subject_to="morning + midday + evening <= 13",
        search="auto",
        metric="cost",
        goal="min",
        unit="EUR",
        max_samples=800,
    )
    print(result)
