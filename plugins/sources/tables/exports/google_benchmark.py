"""Google Benchmark's CSV and JSON: a row for each repetition, followed by aggregates such as NAME_mean."""

import pandas as pd

from rsflow.plugin import Content, Export, require

from .. import numbers
from ..cells import fold, is_missing

MARKS = ["name", "iterations", "real_time", "cpu_time"]
AGGREGATE = r".*_(?:mean|median|stddev|cv|BigO|RMS)"
NANOSECONDS = {"ns": 1, "us": 1e3, "ms": 1e6, "s": 1e9}


def read(content: Content) -> Export | None:
    listed = content.document.get("benchmarks") if isinstance(content.document, dict) else None
    if isinstance(listed, list) and listed and isinstance(listed[0], dict) and set(MARKS) <= listed[0].keys():
        frame = pd.DataFrame(listed)
    elif (
        header := next((at for at, row in enumerate(content.head) if set(MARKS) <= set(row)), None)
    ) is not None:
        frame = content.frame(header)
    else:
        return None
    names = frame["name"].astype(str)
    if "run_type" in frame:
        aggregate = frame["run_type"] == "aggregate"
    else:  # one of the user's own follows a mean, and shares its stem
        stems = names.str.rpartition("_")[0]
        aggregate = names.str.fullmatch(AGGREGATE) | stems.isin(stems[names.str.endswith("_mean")])
        aggregate &= ~names.duplicated(keep=False) | stems.isin(names)
    failed = frame.filter(["error_occurred", "skipped"]).astype(object).map(fold).eq("true").any(axis=1)
    failed |= frame["real_time"].astype(object).map(is_missing) & ~aggregate  # as CSV shows a skipped one
    runs = frame[~aggregate & ~failed].copy()
    require(
        runs["name"].duplicated().any(),
        "This Google Benchmark report has no repeated runs. Run it with --benchmark_repetitions=10, "
        "and without --benchmark_report_aggregates_only.",
    )
    if "time_unit" in runs and runs["time_unit"].nunique() > 1:
        units = runs["time_unit"].astype(object).map(fold).map(NANOSECONDS)
        require(units.notna().all(), "A row's time_unit is none of ns, us, ms and s. Mend it.")
        times = numbers.of_block(runs[MARKS[2:]], ".") * (units / units.iloc[0]).to_numpy()[:, None]
        runs[MARKS[2:]], runs["time_unit"] = times, runs["time_unit"].iloc[0]
    counts = {"aggregate rows": aggregate.sum(), "failed or skipped runs": failed.sum()}
    left_out = [f"{count:,} {what}" for what, count in counts.items() if count]
    runs = runs.drop(columns="iterations")  # of the timing loop: it numbers no run
    return Export(
        "Google Benchmark report",
        runs,
        ["name"],
        ["real_time"],
        times=True,
        left_out=left_out,
        in_blocks=True,
        interleaving="--benchmark_enable_random_interleaving",
    )
