"""Confirming the leading trials of a noisy Optuna search.

The search's best value is the luckiest of many single runs, so it flatters a trial that need not be the best.
New runs of the leaders give a choice with a promise, and a fairer mean. The search's runs are not reused.
"""

import numpy as np
import optuna

import rsflow


def profit(price, rng):  # its mean is highest, at 25, for a price of 5
    return price * (10 - price) + rng.normal(0, 4)


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    rng = np.random.default_rng(0)
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=0))
    study.optimize(lambda trial: profit(trial.suggest_float("price", 0, 10, step=0.1), rng), n_trials=40)
    print(f"Optuna reports {study.best_value:.1f} for a price of {study.best_params['price']:.1f}.")

    leaders = sorted(study.trials, key=lambda trial: trial.value, reverse=True)[:8]
    prices = sorted({round(trial.params["price"], 1) for trial in leaders})  # a search may try one twice
    print(rsflow.select(profit, prices, delta=1))
