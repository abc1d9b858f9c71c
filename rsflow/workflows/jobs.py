"""Many runs as one dataset: what sweeps and experiments keep of each job, and how they skip finished ones."""

import hashlib
import json
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..config.settings import LOGISTICS, Config
from ..contracts.race import UNFINISHED
from ..errors import RsflowError, WarningText, code_of
from ..results.comparisons import top_of
from ..results.datasets import text_variable
from ..support import files
from ..support.parameters import storable
from ..support.user_code import explain, files_named_in
from ..support.warner import warning_attributes
from ..version import __version__
from ..views import LEVELS, lost_by_level
from .job_code import code_behind

# Part of every job's name. It is not the release's version, since a change has all finished jobs run again.
JOB_FORMAT = "0.1.0"
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
SCALARS = tuple(
    name + end for name in ("pcs", "pgs", "mean_total_samples") for end in ("", "_low", "_high", "_se")
)
REGRET = tuple("mean_regret" + end for end in ("", "_low", "_high", "_se"))  # only searches have it
NUMBERS = (*SCALARS, "promised", "n_systems", "n_macroreps", "mean_contenders", "share_in_zone")
TEXTS = ("promise", "promise_basis", "best", "status", "gap")
MANY_FILES = "data.path", "data.instances", "instances"  # keys that may hold a folder or a glob
ALWAYS_MEASURED = {"mean_total_samples", "promised", "promise", "n_systems", "n_macroreps", "warnings"}
MIXED_RELEASES = WarningText(
    "mixed-releases",
    "Kept from another release of rsflow than the other jobs. The default procedure changes between "
    "releases, so if these jobs used it, give a new out= to have one release make them all.",
)

Measures = dict[str, Any]


def name_of(config: Config, record_of: Callable[[str], Path | None]) -> str:
    """Return a name that two jobs share only if their configs, named files and plugins are the same.

    `record_of` gives the file that a finished job of some name would have.
    """
    kept = {key: value for key, value in config.items() if key.partition(".")[0] not in LOGISTICS}
    digest = hashlib.sha256(json.dumps([JOB_FORMAT, kept], sort_keys=True, default=storable).encode())
    named = list(_files_named_by(kept))
    for path in named:
        with suppress(OSError), open(path, "rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    name, code = digest.hexdigest()[:12], code_behind(config, named)
    if not code.marks:
        return name
    # Up to 0.3.0 the name left the plugins out. Such a job serves if it finished after their last change.
    if (record := record_of(name)) and record.is_file() and record.stat().st_mtime > code.changed_at:
        return name
    digest.update(json.dumps(code.marks).encode())
    return digest.hexdigest()[:12]


def _files_named_by(config: Config) -> Iterator[Path]:
    for key, value in sorted(config.items()):
        listed = key in ("plugins", "data.command", *MANY_FILES) and isinstance(value, list)
        for text in filter(lambda item: isinstance(item, str), value if listed else [value]):
            yield from files_named_in(text, key == "plugins" or key.endswith(".simulate"), key in MANY_FILES)


def measured(run: Callable[[Config], xr.Dataset], config: Config, record: Path | None) -> Measures:
    """Return a job's measures: from its record if it finished before, and with a `gap` if it fails."""
    try:
        return _recorded(record) or _made(run, config, record)
    except Exception as error:
        return {"gap": explain(error)}


def _recorded(record: Path | None) -> Measures | None:
    """Return None if the record is missing or damaged, since the job can be run again."""
    try:
        measures = json.loads(record.read_bytes()) if record else None
    except (OSError, ValueError):
        return None
    if not (isinstance(measures, dict) and ALWAYS_MEASURED <= measures.keys()):
        return None
    return measures | {"skipped": True}


def _made(run: Callable[[Config], xr.Dataset], config: Config, record: Path | None) -> Measures:
    """Run a job, and return its measures even if its result could not be saved."""
    measures = None
    try:
        measures = _measures(run(config))
        if record:
            files.write_text(record, json.dumps(measures))
    except RsflowError as error:
        if isinstance(error.result, xr.Dataset):
            measures = _measures(error.result)
        if measures is None:
            raise
        measures["unsaved"] = str(error)
    return measures


def _measures(result: xr.Dataset) -> Measures:
    attrs, n = result.attrs, result.sizes["macrorep"]
    k = int(attrs["k"])
    cut_short = "coverage" in result and result["status"].isin(UNFINISHED).any()  # then `within` is promised
    found: Measures = {name: result[name].item() for name in (*SCALARS, *REGRET) if name in result} | {
        "promised": 1 - attrs["alpha"] if attrs["promise"] != "none" and not cut_short else math.nan,
        "promise": attrs["promise"],
        "promise_basis": attrs["basis"],
        "n_systems": k,
        "n_macroreps": n,
        "mean_contenders": result["n_contenders"].mean().item(),
        "total_samples_quantile": np.quantile(result["total_samples"].values, QUANTILES).tolist(),
        "warnings": json.loads(attrs["warnings"]),
        "warning_codes": json.loads(attrs["warning_codes"]),
        "counted": attrs["counted"],
        "release": attrs["rsflow_version"],
    }
    if n == 1:
        found |= {
            "best": next(iter(result["system"].values[top_of(result)]), ""),
            "status": result["status"].item(),
        }
    if "lost_at" in result:
        found["share_in_zone"] = result["in_zone"].mean().item()
        found["lost_by_level"] = lost_by_level(result).tolist()
    return found


def gathered(
    jobs: Sequence[Measures], names: Sequence[str], coords: dict[str, Any], listed: int | None = None
) -> xr.Dataset:
    """Join jobs, in row-major order along `coords`. A message names its jobs, or the first `listed`."""
    dims, shape = tuple(coords), tuple(len(values) for values in coords.values())
    numbers = [*NUMBERS, *(name for name in REGRET if any(name in job for job in jobs))]
    variables: dict[str, Any] = {
        name: (dims, np.reshape([float(job.get(name, np.nan)) for job in jobs], shape)) for name in numbers
    }
    variables |= {
        name: text_variable(dims, np.array([job.get(name, "") for job in jobs], object).reshape(shape))
        for name in TEXTS
    }
    for name, dim, size in (
        ("total_samples_quantile", "quantile", len(QUANTILES)),
        ("lost_by_level", "level", LEVELS),
    ):
        variables[name] = (
            (*dims, dim),
            np.reshape([job.get(name, [np.nan] * size) for job in jobs], (*shape, size)),
        )
    skipped = sum(job.get("skipped", False) for job in jobs)
    warned: dict[str, list[str]] = {}
    for name, job in zip(names, jobs, strict=True):
        for warning in _warnings_of(job):
            warned.setdefault(warning, []).append(name)
    warned |= _mixed_releases(jobs, names)
    warnings = [
        WarningText(code_of(text), f"[{_some(which, listed)}] {text}") for text, which in warned.items()
    ]
    are_all_runs = all(job.get("counted") == "runs" for job in jobs if not job.get("gap"))
    attrs = {
        "job_dims": json.dumps(dims),
        "counted": "runs" if are_all_runs else "observations",
        "notes": json.dumps(
            [f"{skipped:,} jobs had finished before, and were not run again."] if skipped else []
        ),
        **warning_attributes(warnings),
    }
    return xr.Dataset(
        variables, coords | {"quantile": list(QUANTILES), "level": np.arange(1, LEVELS + 1)}, attrs
    )


def _warnings_of(job: Measures) -> Iterator[WarningText]:
    codes = iter(job.get("warning_codes", ()))  # an earlier release's job has none
    yield from (WarningText(next(codes, "other"), text) for text in job.get("warnings", ()))
    if job.get("gap"):
        yield WarningText("job-failed", f"No result. {job['gap']}")
    if job.get("unsaved"):
        yield WarningText("not-saved", f"Finished, but not saved. {job['unsaved']}")


def _mixed_releases(jobs: Sequence[Measures], names: Sequence[str]) -> dict[str, list[str]]:
    """Return a warning, with the names of another release's jobs, if the sweep mixes releases."""
    finished = [(name, job) for name, job in zip(names, jobs, strict=True) if not job.get("gap")]
    others = [name for name, job in finished if job.get("release") != __version__]
    return {MIXED_RELEASES: others} if len({job.get("release") for _, job in finished}) > 1 else {}


def _some(names: list[str], listed: int | None) -> str:
    shown = names[:listed]
    return "; ".join(shown) + (f"; and {len(names) - len(shown):,} more" if shown != names else "")


def coordinate(values: Sequence[Any]) -> np.ndarray:
    """Return a sweep's values as an array: numbers as numbers, and anything else as text."""
    if all(type(value) in (int, float) for value in values) or all(type(value) is bool for value in values):
        return np.array(values)
    return np.array(
        [
            value if isinstance(value, str) else json.dumps(storable(value), ensure_ascii=False)
            for value in values
        ],
        object,
    )
