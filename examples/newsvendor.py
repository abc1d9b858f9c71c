"""A simulator that is a program: `python newsvendor.py ORDER SEED` prints a month's profit and lost sales."""

import json
import random
import sys

order, seed = int(sys.argv[1]), int(sys.argv[2])
random.seed(seed)
demands = [max(0.0, random.gauss(100, 20)) for _ in range(30)]
sold = sum(min(order, demand) for demand in demands)
print("Simulating 30 days")
print(json.dumps({"profit": 5 * sold - 3 * order * 30, "lost": sum(demands) - sold}))
