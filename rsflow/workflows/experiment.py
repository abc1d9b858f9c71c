"""An experiment: tables of studies declared in YAML, beside their published figures."""

import itertools
import json
import math
from collections.abc import Iterator
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
import yaml

from ..config.settings import LOGISTICS, Config, settings_of, under
from ..errors import RsflowError, require, unknown
from ..results import datasets
from ..runs.workers.executors import open_pool
from ..support import files
from ..support.parameters import storable
from ..support.progress import progress, quiet
from ..support.sizes import read_yaml
from . import jobs
from .pipeline import Show, analyzers_of, deliver, execute, folder_of, resumable

MAX_CELLS = 1_000_000  # each has a config in memory, though the arguments may pick only a few to run
FIGURES = tuple(f"{origin}_{what}" for origin in ("published", "checked") for what in ("pcs", "samples"))


class Cell(NamedTuple):
    table: str
    levels: dict[str, Any]
    config: dict[str, Any]
    figures: dict[str, float]
    their_macroreps: float


def built_in() -> dict[str, Any]:
    found = (resources.files("rsflow_conf") / "experiment").iterdir()
    return {
        file.name.removesuffix(".yaml"): file
        for file in sorted(found, key=str)
        if file.name.endswith(".yaml")
    }


def declaration(name: str) -> dict[str, Any]:
    file = Path(name) if name.endswith((".yaml", ".yml")) else built_in().get(name)
    if file is None:
        raise unknown("experiment", name, built_in())
    try:
        declared = read_yaml(file.read_bytes(), name)
        require(
            all("vary" in table for table in declared["tables"].values()),
            f"Each table of {name} needs `vary`.",
        )
        cells = sum(math.prod(map(len, table["vary"].values())) for table in declared["tables"].values())
        require(cells <= MAX_CELLS, f"{name} is past the limit of {MAX_CELLS:,} cells. Vary fewer values.")
    except (OSError, yaml.YAMLError, KeyError, TypeError, AttributeError) as error:
        raise RsflowError(f"Cannot read the experiment {name}, a YAML file with `tables`: {error}") from None
    return declared


def cells_of(declared: dict[str, Any], name: str) -> Iterator[Cell]:
    """A table's cells, the last key varying fastest. A level is a value, or a name for several settings."""
    table = declared["tables"][name]
    points = list(itertools.product(*table["vary"].values()))
    figures = {key: np.array(table[key], float).ravel() for key in FIGURES if key in table}
    for key, values in figures.items():
        require(
            values.size == len(points), f"{name} has {len(points)} cells but {values.size} values of {key}."
        )
    for at, point in enumerate(points):
        config = declared.get("common", {}) | table.get("fixed", {})
        for (key, levels), level in zip(table["vary"].items(), point, strict=True):
            config |= levels[level] if isinstance(levels, dict) else {key: level}
        scale = config["k"] if table.get("per_system") else 1
        own = {key: values[at] * (scale if key.endswith("samples") else 1) for key, values in figures.items()}
        yield Cell(
            name,
            dict(zip(table["vary"], point, strict=True)),
            config,
            own,
            table.get("their_macroreps", np.inf),
        )


def chosen_cells(declared: dict[str, Any], config: Config) -> list[Cell]:
    """A key that a table varies picks out those cells; any other key is passed to every cell."""
    options = under(config, "experiment")
    for key in options.keys() - {"table"}:
        raise unknown("key", f"experiment.{key}", ["experiment.table"])
    wanted = options.get("table") or list(declared["tables"])
    given = {
        key: value for key, value in config.items() if key.partition(".")[0] not in (*LOGISTICS, "experiment")
    }
    varied = {key for table in declared["tables"].values() for key in table["vary"]}
    picks = {
        key: value if isinstance(value, list) else [value] for key, value in given.items() if key in varied
    }
    changes = {key: value for key, value in given.items() if key not in varied}
    comparable = changes.keys() <= {"macroreps", "observations", "seed", "plugins"}
    cells = []
    for name in wanted if isinstance(wanted, list) else [wanted]:
        name = next(
            (option for option in (name, f"table{name}", f"figure{name}") if option in declared["tables"]),
            name,
        )
        if name not in declared["tables"]:
            raise unknown("table", name, declared["tables"])
        for cell in cells_of(declared, name):
            if all((cell.config | cell.levels).get(key) in values for key, values in picks.items()):
                cells.append(
                    cell._replace(config=cell.config | changes, figures=cell.figures if comparable else {})
                )
    require(cells, "No cell of the experiment has those settings. Leave some out.")
    settings_of({key: value for key, value in cells[0].config.items() if key != "observations"})
    return cells


def experiment(
    config: Config, command: list[str] | None, show: Show | None, always_store: bool
) -> xr.Dataset:
    declared = declaration(str(config["experiment"]))
    cells = chosen_cells(declared, config)
    logistics = {
        key: value for key, value in config.items() if key.partition(".")[0] in (*LOGISTICS, "plugins")
    }
    folder = folder_of(logistics, always_store)
    analyzers = analyzers_of(config, ("summary", "figures") if folder else ("summary",))
    records = folder and files.prepare(folder / "jobs").resolve()
    names = [jobs.name_of(cell.config, partial(_record, records)) for cell in cells]
    distinct = {name: cell.config for name, cell in zip(names, cells, strict=True)}
    finished = {}
    with (
        resumable(folder),
        open_pool(config, settings_of(logistics).workers) as pool,
        progress(len(distinct), "jobs") as bar,
    ):
        job = partial(_run_cell, records)
        outcomes = (
            pool.map(job, distinct.items(), ahead=len(distinct)) if pool else map(job, distinct.items())
        )
        for name, measures in zip(distinct, outcomes, strict=True):
            finished[name] = measures
            bar.update(1)
    dataset = _dataset(cells, [finished[name] for name in names])
    tables = {
        name: {"title": table.get("title", name), "keys": list(table["vary"]), "plot": table.get("plot", {})}
        for name, table in declared["tables"].items()
    }
    dataset.attrs |= datasets.provenance("experiment", storable(config))
    title = str(config.get("title") or declared.get("title", config["experiment"]))
    dataset.attrs |= {"title": title, "tables": json.dumps(tables)}
    return deliver(dataset, folder, analyzers, command, show)


def _record(records: Path | None, name: str) -> Path | None:
    return records and records / f"{name}.json"


def _run_cell(records: Path | None, named: tuple[str, Config]) -> jobs.Measures:
    name, config = named
    token = quiet.set(True)
    try:
        measures = jobs.measured(_within_budget, config, _record(records, name))
    finally:
        quiet.reset(token)
    return measures | {"warnings": []}  # an experiment breaks assumptions on purpose; `promise` shows where


def _within_budget(config: Config) -> xr.Dataset:
    """With `observations`, make only as many of the macroreplications as that many observations pay for."""
    config = dict(config)
    if budget := config.pop("observations", None):
        trial = execute(config | {"macroreps": 2, "seed": config.get("seed", 0) + 1})
        require("budget" not in trial["status"], "One selection takes more observations than max_samples.")
        config["macroreps"] = max(
            2, min(config["macroreps"], int(budget / trial["mean_total_samples"].item()))
        )
        config.pop("max_samples", None)
    return execute(config)


def _dataset(cells: list[Cell], measures: list[jobs.Measures]) -> xr.Dataset:
    names = [
        " ".join([cell.table, *(f"{key}={level}" for key, level in cell.levels.items())]) for cell in cells
    ]
    dataset = jobs.gathered(measures, names, {"cell": np.array(names, object)}, listed=2)
    coords = {"table": jobs.coordinate([cell.table for cell in cells])}
    for key in dict.fromkeys(key for cell in cells for key in cell.levels):
        levels = [cell.levels.get(key, cell.config.get(key)) for cell in cells]
        numeric = all(type(level) in (int, float) for level in levels if level is not None)
        coords[key] = jobs.coordinate(
            [(np.nan if numeric else "") if level is None else level for level in levels]
        )
    dataset = dataset.assign_coords({key: ("cell", values) for key, values in coords.items()})
    for key in FIGURES:
        dataset[key] = "cell", np.array([cell.figures.get(key, np.nan) for cell in cells])
    dataset["differs"] = "cell", _differences(dataset, np.array([cell.their_macroreps for cell in cells]))
    return dataset.assign_attrs(varied=json.dumps(list(coords)))


def _differences(dataset: xr.Dataset, theirs: np.ndarray) -> np.ndarray:
    """Where we are further from a figure than 0.01 in PCS or 3% in observations, plus 3 standard errors."""
    n, found = dataset["n_macroreps"].values, np.full(theirs.size, "", object)
    for key in FIGURES:
        figure = dataset[key].values
        if key.endswith("pcs"):
            ours = dataset["pcs"].values
            share = (ours + figure) / 2
            room = 0.01 + 3 * np.sqrt(share * (1 - share) * (1 / n + 1 / theirs))
        else:
            ours = dataset["mean_total_samples"].values
            room = 0.03 * figure + 3 * dataset["mean_total_samples_se"].values * np.sqrt(1 + n / theirs)
        for at in np.flatnonzero(abs(ours - figure) > room):
            found[at] += ", " * bool(found[at]) + key.replace("_pcs", " PCS").replace("_samples", " N")
    return found
