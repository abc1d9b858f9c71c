"""Which reorder policy would have cost least on five years of recorded weeks?

    python examples/inventory_weeks.py

The record is made up here, with a season and a few promotions. Yours may be a file: instances="weeks.csv".
"""

import numpy as np

import rsflow

HOLDING, SHORTAGE, DELIVERY = 0.5, 4.0, 40.0  # a unit for a night, a lost sale, and an order


def recorded_weeks():
    """By name, each week's seven days of demand."""
    rng, weeks = np.random.default_rng(2021), {}
    for number in range(260):
        usual = 20 + 6 * np.sin(2 * np.pi * number / 52)
        promotion = 1.8 if rng.random() < 0.08 else 1
        weeks[f"{2021 + number // 52}-W{number % 52 + 1:02}"] = rng.poisson(usual * promotion, 7).tolist()
    return weeks


def cost(reorder_at, up_to, instance):
    """Of one week, which starts with a delivery. An order placed in the evening comes the next morning."""
    stock, total = up_to, DELIVERY
    for day, demand in enumerate(instance):
        total += SHORTAGE * max(0, demand - stock)
        stock = max(0, stock - demand)
        total += HOLDING * stock
        if stock <= reorder_at and day < 6:
            stock, total = up_to, total + DELIVERY
    return total


POLICIES = rsflow.grid(reorder_at=[0, 10, 20, 30], up_to=[40, 60, 80, 100, 140])

if __name__ == "__main__":
    print(rsflow.select(cost, POLICIES, instances=recorded_weeks(), goal="min", delta=2))
