"""Record what a release offers, stores and answers: `python tests/released/record.py FOLDER`.

Run it once, with that release installed, on a folder that holds a model.py and a stages.py and has an entry
in STORED. What it writes is never changed afterwards, and test_released.py holds every later release to it.
record_calls.py does the same for what calls raise and export.
"""

import contextlib
import dataclasses
import inspect
import json
import shlex
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np

import rsflow
import rsflow.plugin
import rsflow.testing
import rsflow.views

SELECTION = "data=python data.simulate=model.py:simulate data.systems=[2,3,4,6] data.metric=cost goal=min"
LIMIT = 'constraints=["wait <= 3.5 +- 0.2"]'
COMMON = {
    "selection": f"{SELECTION} delta=0.4 procedure=biz_guarded seed=7",
    "study": "procedure=kn data=mdm k=4 macroreps=20 procedure.n0=8",
    "sweep": "-m procedure=biz,rinott k=2,3 macroreps=10",
}
WEEKS = "instances=[8,9,10,11,12,13,14,15,16,17,18,19]"
ON_DAYS = SELECTION.replace(":simulate", ":day").replace(" data.metric=cost", "")
# By release and folder, the command that wrote it
STORED = {
    "0.1.0": COMMON,
    "e779cba": COMMON
    | {
        "anytime": f"{SELECTION} delta=2% crn=true",
        "budget": f"{SELECTION} delta=0.1 max_samples=200",
        "limit": f"{SELECTION} delta=0.4 baseline=6 '{LIMIT}'",
        "top": f"{SELECTION} delta=0.4 top=2",
        "goals": f"{SELECTION} goal={{cost:min,wait:min}} delta={{cost:0.4,wait:0.4}}".replace(
            " goal=min", ""
        ),
        "redrawn": f"{SELECTION} delta=0.4 procedure=kn on_failure=redraw".replace(":simulate", ":flaky"),
        "question_study": "data=inventory delta=1 top=2 macroreps=3",
    },
    "d32b352": COMMON
    | {
        "list": f"{SELECTION} delta=0.1 {WEEKS}".replace(":simulate", ":week"),
        "noisy_list": f"{SELECTION} delta=0.4 {WEEKS}".replace(":simulate", ":noisy_week"),
        "range": f"{SELECTION} delta=1 {WEEKS} output_range=[0,12]".replace(":simulate", ":week"),
        "percentile": f"{ON_DAYS} 'data.metric=p80(wait)' delta=1",
        "ratio": f"{ON_DAYS} data.metric=cost/served delta=1 'constraints=[\"p80(wait) <= 8 +- 1\"]'",
        "long_run": f"{SELECTION} delta=0.4".replace(":simulate", ":queue"),
        "rounds": f"{SELECTION} delta=0.4 interleave=true",
    },
}
KEPT = "selected", "status", "total_samples", "samples", "more_runs", "mcb_low", "mcb_high"
KEPT += "stages", "place"  # of the plugins of e779cba
FREE = {"auto", "anytime"}  # their seeded answers may change, where they become cheaper or more right


def cases(release, procedures):
    """Configs by name."""
    study = {"k": 5, "delta": 0.5, "alpha": 0.1, "macroreps": 12}
    special = {"paulson_bernoulli": {"data": "bernoulli", "delta": 0.2}, "ellipse": {"k": 3}}
    for name in procedures:
        yield name, study | {"procedure": name} | special.get(name, {})
    for name in "kn", "knpp", "kt", "screen_select":
        yield f"{name} under crn", study | {"procedure": name, "data.rho": 0.5, "goal": "min"}
    for name in "batch_means", "area", "weighted_area", "combined", "overlapping_batch_means":
        yield name, study | {"procedure": "dudewicz_dalal", "data": "ar1", "estimator": name, "macroreps": 3}
    for name in "mdm", "random", "exponential", "lognormal", "student_t", "poisson", "ma1", "mm1":
        yield name, study | {"procedure": "knpp", "data": name, "macroreps": 3}
    plugins = {"0.1.0": first_plugins, "e779cba": second_plugins, "d32b352": third_plugins}
    yield from plugins[release](study)


def first_plugins(study):
    runs = {str(i): np.sin(np.arange(200.0) ** 2 + i) + i / 8 for i in range(4)}
    for delta in 0.1, 0.5:
        table = {"data": "table", "data.path": runs, "delta": delta, "procedure.n0": 10}
        for name in "subset", "rinott", "nsgs", "plain_procedure":
            yield f"{name} on a table at {delta}", table | {"procedure": name, "plugins": ["stages.py"]}
    for kind in "plain", "compiled":
        stages = {
            "estimator": f"{kind}_estimator",
            "procedure": f"{kind}_procedure",
            "plugins": ["stages.py"],
        }
        yield f"{kind} plugins", study | stages | {"data": f"{kind}_source"}
        yield f"{kind} plugins on single runs", stages | {"data": "costly_source", "delta": 0.5}


def second_plugins(study):
    own = {"plugins": ["stages.py"]}
    model = own | {"data": "python", "data.simulate": "model.py:simulate", "data.systems": [2, 3, 4, 6]}
    model |= {"data.metric": "cost", "goal": "min", "delta": 0.5}
    yield "an anytime rule", study | own | {"procedure": "rounds"}
    yield "an anytime rule on a budget", model | {"procedure": "rounds", "max_samples": 130}
    yield "a rule for limits", model | {"procedure": "under_limit", "constraints": "wait <= 3.5"}
    yield "ocba_m for the top two", study | {"procedure": "ocba_m", "top": 2}


def third_plugins(study):
    model = {
        "plugins": ["stages.py"],
        "data": "python",
        "data.systems": [2, 3, 4, 6],
        "goal": "min",
        "delta": 1,
    }
    weeks = {"data.simulate": "model.py:week", "data.metric": "cost", "instances": list(range(8, 20))}
    yield "a rule for a list", model | weeks | {"procedure": "whole_list"}
    days = {"data.simulate": "model.py:day", "data.metric": "p80(wait)"}
    yield "a rule for a percentile", model | days | {"procedure": "pooled_share"}


def answer(config):
    with warnings.catch_warnings(action="ignore", category=rsflow.RsflowWarning):
        result = rsflow.run(config)
    values = {name: result[name].values.tolist() for name in KEPT if name in result}
    return values | {key: result.attrs[key] for key in ("promise", "basis", "driver")}


def parameters(thing):
    """The names that a function or a class takes, in order; nothing for a constant or a type alias."""
    if not (inspect.isfunction(inspect.unwrap(thing)) or inspect.isclass(thing)):
        return []
    try:
        return list(inspect.signature(thing).parameters)
    except (TypeError, ValueError):
        return []


def public_names():
    found = {}
    for module in rsflow, rsflow.plugin, rsflow.testing, rsflow.views:
        own = [name for name, thing in vars(module).items() if inspect.isfunction(thing)]
        own = [name for name in own if name[0] != "_" and getattr(module, name).__module__ != "html"]
        for name in getattr(module, "__all__", own):
            thing = getattr(module, name)
            found[f"{module.__name__}.{name}"] = parameters(thing)
            if inspect.isclass(thing) and thing.__module__.startswith("rsflow"):
                for member in (member for member in dir(thing) if member[0] != "_"):
                    found[f"{module.__name__}.{name}.{member}"] = parameters(getattr(thing, member))
    return found


def config_keys(components):
    return {
        f"{stage}={name}": [field.name for field in dataclasses.fields(components.resolve(stage, name)[0])]
        for stage, entries in components.entries.items()
        for name in entries
    }


def run_command(*arguments):
    """In a process of its own, since a journal notes the state that a model starts from."""
    subprocess.run([sys.executable, "-m", "rsflow", *arguments], check=True)


if __name__ == "__main__":
    from rsflow.config.catalog import catalog

    release = Path(sys.argv[1]).name
    with contextlib.chdir(sys.argv[1]):
        for folder, arguments in STORED[release].items():
            run_command(*shlex.split(arguments), f"out={folder}")
        run_command(
            *COMMON["selection"].split(), "max_samples=60", "out=scratch", "journal=unfinished.sqlite"
        )
        shutil.rmtree("scratch")
        for job in Path("sweep/jobs").glob("*/*"):
            if job.name != "measures.json":
                job.unlink()
        procedures = sorted(catalog().entries["procedure"].keys() - FREE)
        record = {
            "procedures": procedures,
            "answers": {name: answer(config) for name, config in cases(release, procedures)},
            "names": public_names(),
            "keys": config_keys(catalog()),
        }
        parts = [
            f'"{title}": {json.dumps(part)}'
            if isinstance(part, list)
            else f'"{title}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in part.items()) + "\n}"
            for title, part in record.items()
        ]
        Path("record.json").write_text("{\n" + ",\n".join(parts) + "\n}\n")
