"""The time of an observation in a study on one core, in draws of NumPy's standard normal."""

from functools import partial

from timing import median_ratio, numpy_draw, per_observation, report

CASES = [
    (1, {"procedure": "biz", "k": 1000}),
    (1, {"procedure": "biz", "k": 15_000, "macroreps": 60}),
    (1, {"procedure": "bks", "k": 1000, "macroreps": 400}),
    (1, {"procedure": "sphere", "k": 1000}),
    (1, {"procedure": "paulson", "k": 1000}),
    (1, {"procedure": "kn_known", "k": 1000}),
    (2, {"procedure": "dudewicz_dalal", "data": "ar1", "k": 5, "delta": 0.2, "macroreps": 3000}),
    (5, {"procedure": "biz_guarded", "k": 10, "delta": 0.2, "macroreps": 10_000}),
    (5, {"procedure": "biz_guarded", "k": 1000, "delta": 0.2, "macroreps": 100}),
    (10, {"procedure": "anytime", "k": 10, "delta": 0.2, "macroreps": 10_000}),
    (10, {"procedure": "anytime", "k": 1000, "delta": 0.2, "macroreps": 100}),
    (10, {"procedure": "anytime", "k": 10, "delta": 0.2, "macroreps": 10_000, "data.rho": 0.5}),
    (10, {"procedure": "anytime", "k": 1000, "delta": 0.2, "macroreps": 50, "data.rho": 0.5}),
]

if __name__ == "__main__":
    for target, config in CASES:
        ratio, ours, draw = median_ratio(partial(per_observation, config), numpy_draw)
        form = ", paired" * ("data.rho" in config)
        name = f"{config['procedure']}{form}, k = {config['k']:,}: draws an observation"
        report(name, ratio, target, detail=f"{ours * 1e9:.1f} ns against {draw * 1e9:.1f}")
