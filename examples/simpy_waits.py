"""A help desk in SimPy that never closes. Is the mean wait lowest with one quick agent, or several slow ones?

The simulator is a generator: it runs the model on for a while, and yields the waits that ended meanwhile.
One of the teams cannot keep up with the calls, and is set aside.
"""

import simpy

import rsflow

TEAMS = {
    "one expert": {"agents": 1, "minutes": 0.7},
    "two seniors": {"agents": 2, "minutes": 1.3},
    "three juniors": {"agents": 3, "minutes": 2.3},
    "four trainees": {"agents": 4, "minutes": 4.4},
}


def help_desk(env, agents, minutes, rng, waits):
    """A call comes each minute, on average, and takes so many minutes."""
    staff = simpy.Resource(env, agents)

    def call(length):
        start = env.now
        with staff.request() as turn:
            yield turn
            waits.append(env.now - start)
            yield env.timeout(length)

    while True:
        yield env.timeout(rng.exponential(1))
        env.process(call(rng.exponential(minutes)))


def simulate(agents, minutes, rng):
    env, waits = simpy.Environment(), []
    env.process(help_desk(env, agents, minutes, rng, waits))
    while True:
        env.run(env.now + 100)
        yield waits
        waits.clear()


if __name__ == "__main__":
    print(rsflow.select(simulate, TEAMS, delta="20%", goal="min"))
