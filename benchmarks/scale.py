"""Memory and time as problems grow. Each case has a process of its own."""

from timing import in_new_process, report

CASE = """
import time, warnings, rsflow
warnings.simplefilter("ignore")
config = {config!r}
rsflow.run(config | {{"k": 30, "macroreps": min(2, config["macroreps"])}})  # compiles
start = time.perf_counter()
result = rsflow.run(config)
print(time.perf_counter() - start, result["total_samples"].sum().item())
"""


def measure(**config):
    """Peak MB, seconds, and seconds an observation."""
    _, megabytes, output = in_new_process(CASE.format(config=config))
    seconds, observations = map(float, output.split())
    return megabytes, seconds, seconds / observations


if __name__ == "__main__":
    many = {"procedure": "biz", "data": "mdm", "k": 10_000}
    long = {"procedure": "dudewicz_dalal", "data": "ar1", "k": 5, "macroreps": 2}
    for warm in (
        {**many, "macroreps": 2},
        long,
        *({"procedure": p, "macroreps": 1} for p in ("biz", "kn", "kt", "anytime")),
    ):
        measure(**warm)

    few, more = (measure(macroreps=n, **many)[0] for n in (1000, 10_000))
    report(
        "memory at ten times the macroreps, k = 10,000",
        more / few,
        1.1,
        detail=f"{few:.0f} MB, then {more:.0f}",
    )
    short, longer = (measure(delta=0.01 / times**0.5, **long)[0] for times in (1, 10))
    report(
        "memory of a run ten times as long", longer / short, 1.1, detail=f"{short:.0f} MB, then {longer:.0f}"
    )

    megabytes, seconds, _ = measure(procedure="kn", k=10_000, macroreps=1)
    report("one kn selection at k = 10,000: MB", megabytes, 1000)
    report("one kn selection at k = 10,000: seconds", seconds, 60)
    for procedure in "biz", "kt", "anytime":
        small, large = (measure(procedure=procedure, k=k, macroreps=1) for k in (100_000, 1_000_000))
        report(f"one {procedure} selection at k = 1,000,000: MB", large[0], 2000, detail=f"{large[1]:.1f} s")
        detail = f"{large[2] * 1e9:.0f} ns against {small[2] * 1e9:.0f}"
        report("  its time an observation, over that at k = 100,000", large[2] / small[2], 2, detail=detail)
