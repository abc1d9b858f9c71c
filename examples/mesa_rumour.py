"""A Mesa model over a grid: which campaign spreads a rumour to the most people, for what it costs?

Three things in it are random, and all follow the run's seed: the model's own generators, the order in which
the agents act, and the graph, which networkx would otherwise draw from a generator of its own.
"""

import mesa
import networkx as nx

import rsflow


class Person(mesa.Agent):
    knows = False

    def talk(self):
        if self.knows and self.friends and self.random.random() < self.model.chance:
            self.random.choice(self.friends).knows = True


class Town(mesa.Model):
    def __init__(self, told, chance, seed):
        super().__init__(rng=seed)
        self.chance, people = chance, [Person(self) for _ in range(60)]
        graph = nx.watts_strogatz_graph(len(people), 4, 0.2, seed=self.random)
        for node, person in enumerate(people):
            person.friends = [people[other] for other in graph[node]]
        for person in self.random.sample(people, told):
            person.knows = True

    def step(self):
        self.agents.shuffle_do("talk")


def simulate(told, chance, seed):
    town = Town(told, chance, seed)
    for _ in range(10):
        town.step()
    reached = sum(person.knows for person in town.agents)
    return {"net": reached - 2 * told - 30 * chance, "reached": reached}


if __name__ == "__main__":
    print(rsflow.select(simulate, rsflow.grid(told=[2, 8, 20], chance=[0.2, 0.5]), metric="net", delta=2))
