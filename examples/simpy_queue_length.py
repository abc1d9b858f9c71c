"""A loading dock in SimPy: the fewest bays for which the queue of lorries averages at most 2.

A queue's length is a time average. Yielding it at each event would count busy times too often, so the
simulator yields its average over spans of equal length.
"""

import simpy

import rsflow

SPAN, LOADING = 8, 2.4  # hours; a lorry comes each hour, on average


class Dock:
    def __init__(self, bays, rng):
        self.env, self.rng = simpy.Environment(), rng
        self.bays = simpy.Resource(self.env, bays)
        self.waiting = self.area = self.noted_at = 0
        self.env.process(self.arrivals())

    def note(self, change=0):
        """Bring the area under the queue's length up to now, and return it."""
        self.area += self.waiting * (self.env.now - self.noted_at)
        self.waiting, self.noted_at = self.waiting + change, self.env.now
        return self.area

    def arrivals(self):
        while True:
            yield self.env.timeout(self.rng.exponential(1))
            self.env.process(self.lorry(self.rng.exponential(LOADING)))

    def lorry(self, hours):
        self.note(+1)
        with self.bays.request() as turn:
            yield turn
            self.note(-1)
            yield self.env.timeout(hours)


def simulate(bays, rng):
    dock = Dock(bays, rng)
    while True:
        before = dock.note()
        dock.env.run(dock.env.now + SPAN)
        yield {"queue": (dock.note() - before) / SPAN, "bays": bays}


if __name__ == "__main__":
    question = {"metric": "bays", "exact": "bays", "goal": "min", "constraints": "queue <= 2 +- 0.3"}
    print(rsflow.select(simulate, [2, 3, 4, 5], delta=0.5, **question))
