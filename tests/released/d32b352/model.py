"""The simulators behind the stored selections and their journals."""

calls = []


def simulate(staff, rng):
    calls.append(staff)
    wait = rng.normal(12 / staff, 1)
    return {"cost": staff + wait, "wait": wait}


def week(staff, instance):
    calls.append(staff)
    return {"cost": staff + instance / staff}


def noisy_week(staff, instance, rng):
    calls.append(staff)
    return {"cost": staff + instance / staff + rng.normal(0, 0.5)}


def day(staff, rng):
    calls.append(staff)
    served = 1 + rng.poisson(4)
    return {"wait": rng.exponential(12 / staff, served).round(3), "cost": 10 * staff, "served": served}


def queue(staff, rng):
    """With two staff the queue grows for ever."""
    wait = 0.0
    while True:
        wait = max(0.0, wait + rng.exponential(2.5 / staff) - rng.exponential())
        yield {"cost": staff + wait}
