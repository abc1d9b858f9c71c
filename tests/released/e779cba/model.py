"""The simulators behind the stored selections and their journals."""

calls = []


def simulate(staff, rng):
    calls.append(staff)
    wait = rng.normal(12 / staff, 1)
    return {"cost": staff + wait, "wait": wait}


def flaky(staff, rng):
    output = simulate(staff, rng)
    if rng.random() < 0.1:
        raise ValueError("a run in ten fails")
    return output
