"""Known runs, written in random layouts: each is read rightly or refused, and the advice is right."""

import itertools
import json
import random
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from rsflow_plugins.sources.tables import exports, read_runs

from rsflow import RsflowError
from rsflow.plugin import Blanks

LAYOUTS = "long", "steps", "stacked", "summaries", "wide", "wide with a setting", "rows", "folder"


def known_runs(choose, rng):
    """A long table, its system columns, and its value column."""
    factors = choose.choice(
        [
            {"scenario": ["base", "fast lane", "extra"]},
            {"queue rule": ["fifo", "lifo"]},
            {"tills": [2, 3, 4]},
            {"beds": [10, 20]},
            {"p": [0.1, 0.25, 0.5, 1.0]},
            {"tills": [2, 3], "rush": [0.2, 0.4]},
        ]
    )
    designs, n = list(itertools.product(*factors.values())), choose.choice([4, 5, 8, 20])
    runs = pd.DataFrame([(*design, r) for design in designs for r in range(n)], columns=[*factors, "rep"])
    means = np.repeat(rng.uniform(1, 1.5, len(designs)), n) * choose.choice([3, 20, 500])
    value = choose.choice(["wait", "lost", "y", "Durchsatz"])
    runs[value] = rng.poisson(means) if choose.random() < 0.5 else rng.normal(means, means / 10).round(3)
    return runs, list(factors), value


def written(layout, runs, system, value, choose, rng):
    """The table, and the options that say all that there is to say of it."""
    runs, options = runs.copy(), {"system": system, "value": value}
    if layout in ("wide", "wide with a setting", "rows", "folder"):
        runs["name"] = runs[system].astype(str).agg("_".join, axis=1)
        runs["name"] = runs["name"].map(
            dict(zip(runs["name"].unique(), ["old", "new", "lean", "big"], strict=False))
        )
        table = runs.pivot(index="rep", columns="name", values=value).rename_axis(columns=None)
        if layout == "rows":
            table = table.T.add_prefix(choose.choice(["rep", "run_", "x"])).rename_axis(columns=None)
            options = {"system": ["plan"], "columns": list(table.columns)}
            return table.rename_axis("plan").reset_index(), options
        options = {"columns": list(table.columns)}
        if layout == "wide with a setting":
            settings = [np.arange(len(table)) % 2 * 400 + 100, 7000, 1000 * 2 ** np.arange(len(table))]
            table.insert(choose.choice([0, table.shape[1]]), "size", choose.choice(settings))
        return table.reset_index(drop=choose.random() < 0.5), options
    if layout == "steps":
        step = choose.choice(["step", "tick", "time", "Day"])
        earlier = [runs.assign(**{step: t, value: runs[value] - 2 + t}) for t in range(2)]
        runs = pd.concat([*earlier, runs.assign(**{step: 2})])[[*system, "rep", step, value]]
        options["step"] = "last"
    elif layout == "stacked":
        name = choose.choice(["metric", "name", "what"])
        other = runs.assign(**{name: "cost", value: rng.normal(9000, 50, len(runs)).round(1)})
        runs = pd.concat([runs.assign(**{name: "delay"}), other]).rename(columns={value: "value"})
        options |= {"value": "value", "where": {name: "delay"}}
    elif layout == "summaries":
        means = runs.groupby(system, as_index=False)[value].mean()
        runs = pd.concat([runs.astype({"rep": object}), means.assign(rep=choose.choice(["", "mean"]))])
    elif choose.random() < 0.4:
        runs = runs.drop(columns="rep")
    extras = {
        "horizon": 480,
        "version": "v2",
        "cpu": rng.random(len(runs)),
        "jams": rng.poisson(1, len(runs)),
    }
    for name in choose.sample(list(extras)[: 2 if layout == "summaries" else 4], choose.randrange(3)):
        runs[name] = extras[name]
    return runs.rename(columns={"rep": choose.choice(["rep", "Run", "seed", "replication"])}), options


def saved(table, layout, folder, choose):
    if choose.random() < 0.5:
        table = table.sample(frac=1, random_state=choose.randrange(1000))
    if layout == "folder":
        for name in table.columns.difference(["rep"]):
            table[[name]].set_axis(["y"], axis=1).to_csv(folder / f"{name}.csv", index=choose.random() < 0.5)
        return folder
    kind = choose.choice(["csv", "csv", "csv.gz", "tsv", "jsonl", "json", "frame"])
    path = folder / f"runs.{kind}"
    if kind == "jsonl":
        table.to_json(path, orient="records", lines=True)
    elif kind == "json":
        path.write_text(json.dumps({"made by": "us", "runs": table.to_dict("records")}))
    else:
        table.reset_index(drop=True).to_csv(
            path, sep="\t" if kind == "tsv" else ",", index=choose.random() < 0.3
        )
    return table.reset_index(drop=True) if kind == "frame" else path


def as_sets(groups):
    return sorted(sorted(np.round(np.asarray(group, float), 6).tolist()) for group in groups)


def trial(seed, folder):
    choose, rng = random.Random(seed), np.random.default_rng(seed)
    layout = LAYOUTS[seed % len(LAYOUTS)]
    runs, system, value = known_runs(choose, rng)
    truth = as_sets(group for _, group in runs.groupby(system)[value])
    table, options = written(layout, runs, system, value, choose, rng)
    origin, options = saved(table, layout, folder, choose), {} if layout == "folder" else options
    assert as_sets(read_runs(origin, [exports.read], **options).values) == truth
    some = {key: options[key] for key in choose.choice([(), ("system", "value")]) if key in options}
    try:
        assert as_sets(read_runs(origin, [exports.read], **some).values) == truth
        return "read"
    except Blanks as blanks:  # one form has just the keys that are needed, and their columns are offered
        needed = {f"data.{key}" for key in options.keys() & {"system", "value", "columns"} - some.keys()}
        assert any(needed == form.keys() - {f"data.{key}" for key in some} for form in blanks.forms.values())
        assert {*options.get("system", ()), *options.get("columns", ())} <= set(blanks.choices.values())
        return "asked"
    except RsflowError as error:
        if "The likeliest reading is" not in str(error):
            is_curve = layout == "wide with a setting" and table["size"].is_unique
            return "named" if is_curve and "curves" in str(error) else "refused"
        advice = {key.removeprefix("data."): value for key, value in error.keys.items()}
    followed = read_runs(origin, [exports.read], **some | advice)
    if "cost" in advice.get("where", {}).values():  # of stacked metrics, the advice can only name one
        assert list(map(len, followed.values)) == list(map(len, truth))
    else:
        assert as_sets(followed.values) == truth
    return "advised"


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_random_layout_is_read_rightly_or_refused(layout, tmp_path_factory):
    seeds = range(LAYOUTS.index(layout), 400, len(LAYOUTS))
    outcomes = Counter(trial(seed, tmp_path_factory.mktemp("layout")) for seed in seeds)
    assert outcomes["refused"] <= len(seeds) / 10
