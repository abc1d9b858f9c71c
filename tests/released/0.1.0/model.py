"""The simulator behind the stored selection and its journal."""

calls = []


def simulate(staff, rng):
    calls.append(staff)
    wait = rng.normal(12 / staff, 1)
    return {"cost": staff + wait, "wait": wait}
