"""scikit-learn's `cv_results_`: a row for each candidate, and a column splitN_test_SCORER for each fold."""

import re

import pandas as pd

from rsflow.plugin import Content, Export

from ..cells import text

SPLIT = re.compile(r"split(\d+)_test_(.+)")


def read(content: Content) -> Export | None:
    header = next((at for at, row in enumerate(content.head) if any(map(SPLIT.fullmatch, row))), 0)
    names = content.head[header]
    splits = [match for name in names if (match := SPLIT.fullmatch(name))]
    parameters = [name for name in names if name.startswith("param_")]
    if not splits or not (parameters or "params" in names):
        return None
    frame, left_out = content.frame(header), []
    if "n_resources" in frame:  # successive halving, whose rounds differ in their data
        rounds = frame["iter"].astype(int)
        left_out = [f"{(rounds < rounds.max()).sum():,} candidates of earlier rounds"]
        frame = frame[rounds == rounds.max()]
    for name in parameters if "params" in frame else ():  # a blank is a None, or a parameter that it lacks
        none = frame["params"].map(text).str.contains(f"'{name.removeprefix('param_')}': None", regex=False)
        frame = frame.assign(**{name: frame[name].astype(object).mask(none, "None")})
    labels = [
        ", ".join(
            f"{name.removeprefix('param_')}={text(row[name])}" for name in parameters if text(row[name])
        )
        or text(row.get("params"))
        for _, row in frame.astype(object).iterrows()
    ]
    candidates = frame[parameters].assign(params=labels)
    first = ~candidates["params"].duplicated()  # a random search may draw a candidate twice
    left_out += [f"{(~first).sum():,} repeated candidates"] * (not first.all())
    folds = [
        candidates.assign(
            fold=int(fold), **{split[2]: frame[split[0]] for split in splits if split[1] == fold}
        )[first]
        for fold in dict.fromkeys(split[1] for split in splits)
    ]
    runs, scorers = pd.concat(folds, ignore_index=True), list(dict.fromkeys(split[2] for split in splits))
    runs = runs.assign(**{f"{prefix}test_{name}": runs[name] for name in scorers for prefix in ("", "mean_")})
    return Export(
        "scikit-learn cv_results_", runs, ["params"], scorers, replication="fold", left_out=left_out
    )
