"""A sweep: Hydra launches the jobs, and their measures come back as one dataset."""

import itertools
import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr
from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from ..config.composition import HYDRA_GROUPS, OTHER_SWEEPER, Composer
from ..config.settings import Config, under
from ..errors import RsflowError, require
from ..results import datasets
from ..support.parameters import storable
from . import jobs
from .pipeline import Show, analyzers_of, deliver, execute, folder_of, resumable

OthersKeys = dict[tuple[str, str], list[str]]  # by stage and choice


def sweep(
    composer: Composer, command: list[str], show: Show | None, always_store: bool, forewarn: Show | None
) -> xr.Dataset:
    common, swept = composer.compose(), composer.swept
    require(swept and all(swept.values()), "-m needs a key with several values, such as k=10,100.")
    require(not common.get("experiment"), "An experiment is a sweep already. Leave -m out.")
    require(
        not common.get("journal"), "Each job of a sweep has a journal in its own folder. Leave journal out."
    )
    require(
        composer.hydra.sweeper._target_.endswith(".BasicSweeper") and not composer.hydra.sweeper.params,
        OTHER_SWEEPER,
    )
    others_keys = _others_keys(composer, common)
    analyzers, folder = analyzers_of(common), folder_of(common, always_store)
    with resumable(folder), _job_files(composer, folder) as place, composer.loader() as loader:
        overrides = [*place, *composer.hydra_overrides()]
        job = _Job(composer, others_keys, folder and folder.resolve(), os.getcwd(), forewarn)
        batches = Hydra("rsflow", loader).multirun(composer.primary, job, overrides)
    finished = dict(returned.return_value for batch in batches for returned in batch)
    points = list(itertools.product(*swept.values()))
    measures = [finished[json.dumps(_stand_in(point, swept, others_keys))] for point in points]
    dataset = jobs.gathered(
        measures,
        [" ".join(f"{key}={value}" for key, value in zip(swept, point, strict=True)) for point in points],
        {key: jobs.coordinate(values) for key, values in swept.items()},
    )
    names = jobs.coordinate([each["job"] for each in measures])
    dataset["job"] = tuple(swept), names.reshape(dataset["gap"].shape)
    dataset.attrs["notes"] = json.dumps(
        json.loads(dataset.attrs["notes"])
        + [
            f"{stage}={choice} has no {' or '.join(keys)}, so its results do not depend on that."
            for (stage, choice), keys in others_keys.items()
        ]
    )
    dataset.attrs |= datasets.provenance("sweep", storable(common | swept))
    title = str(common.get("title") or "Sweep over " + ", ".join(swept))
    dataset.attrs |= {"title": title, "varied": json.dumps(list(swept))}
    return deliver(dataset, folder, analyzers, command, show)


def _others_keys(composer: Composer, common: Config) -> OthersKeys:
    """Find the keys that a swept choice lacks, and that another choice of the same stage has."""
    found = {}
    for stage in HYDRA_GROUPS:
        given = sorted(under({**common, **composer.swept}, stage).keys() - {"base", "summary"})
        if not given or stage not in composer.swept:
            continue
        own: dict[str, set[str]] = {}
        for choice in filter(None, composer.swept[stage]):
            base = composer.compose(f"{stage}={choice}").get(f"{stage}.base", choice)
            with suppress(RsflowError):  # its jobs will say what is wrong with it
                own[choice] = set(composer.components.keys(stage, base))
        offered = set().union(*own.values())
        for choice, keys in own.items():
            if lacking := [f"{stage}.{key}" for key in given if key in offered - keys]:
                found[stage, choice] = lacking
    return found


def _lacking(point: Sequence[Any], swept: Iterable[str], others_keys: OthersKeys) -> set[str]:
    choices = [(key, value) for key, value in zip(swept, point, strict=True) if key in HYDRA_GROUPS]
    return {key for choice in choices for key in others_keys.get(choice, ())}


def _stand_in(point: Sequence[Any], swept: dict[str, list[Any]], others_keys: OthersKeys) -> list[Any]:
    """Of the points that differ only in keys that their choices lack, return the one that is run."""
    lacking = _lacking(point, swept, others_keys)
    return [swept[key][0] if key in lacking else value for key, value in zip(swept, point, strict=True)]


@contextmanager
def _job_files(composer: Composer, folder: Path | None) -> Iterator[list[str]]:
    """The override that says where Hydra keeps its files, which another launcher's nodes must see."""
    local = composer.hydra.launcher._target_.endswith((".BasicLauncher", ".JoblibLauncher"))
    with tempfile.TemporaryDirectory(prefix=".rsflow-", dir=None if local or folder else ".") as scratch:
        place = Path(scratch) if local or not folder else folder / "launcher"
        yield [f"hydra.sweep.dir={json.dumps(str(place.resolve()), ensure_ascii=False)}"]


class _Job:
    def __init__(
        self,
        composer: Composer,
        others_keys: OthersKeys,
        folder: Path | None,
        directory: str,
        forewarn: Show | None,
    ) -> None:
        self.composer, self.folder, self.directory = composer, folder, directory
        self.others_keys, self.forewarn = others_keys, forewarn

    def __call__(self, composed: DictConfig) -> tuple[str, jobs.Measures]:
        os.chdir(self.directory)  # a launcher's workers may be older than this sweep
        choices: Any = HydraConfig.get().runtime.choices
        config = self.composer.flat(composed, choices)
        point = [choices[key] if key in HYDRA_GROUPS else config[key] for key in self.composer.swept]
        if json.dumps(point) != json.dumps(_stand_in(point, self.composer.swept, self.others_keys)):
            return json.dumps(point), {}
        for key in _lacking(point, self.composer.swept, self.others_keys):
            config.pop(key, None)
        name = jobs.name_of(config, self._record)
        folder = self.folder and self.folder / "jobs" / name
        for key in "analyzer", *(f"analyzer.{key}" for key in under(config, "analyzer")):
            config.pop(key, None)
        config["out"] = folder and str(folder)
        measures = jobs.measured(partial(execute, forewarn=self.forewarn), config, self._record(name))
        return json.dumps(point), measures | {"job": name}

    def _record(self, name: str) -> Path | None:
        return self.folder and self.folder / "jobs" / name / "measures.json"
