"""Many runs as one dataset: what sweeps and experiments keep of each job, and how they skip finished ones."""

import hashlib
import json
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..config.settings import LOGISTICS, Config
from ..contracts.race import UNFINISHED
from ..results.comparisons import top_of
from ..results.datasets import text_variable
from ..support import files
from ..support.parameters import storable
from ..support.user_code import explain, files_named_in
from ..support.wording import unit_of
from ..views import LEVELS, lost_by_level

# Part of every job's name. It is not the release's version, since a change has all finished jobs run again.
JOB_FORMAT = "0.1.0"
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
SCALARS = tuple(
    name + end for name in ("pcs", "pgs", "mean_total_samples") for end in ("", "_low", "_high", "_se")
)
NUMBERS = (*SCALARS, "promised", "n_systems", "n_macroreps", "mean_contenders", "share_in_zone")
TEXTS = ("promise", "promise_basis", "best", "status", "gap")
MANY_FILES = "data.path", "data.instances", "instances"  # keys that may hold a folder or a glob

Measures = dict[str, Any]


def name_of(config: Config) -> str:
    """The same for two jobs only if their configs, and the user's files that these name, are the same."""
    kept = {key: value for key, value in config.items() if key.partition(".")[0] not in LOGISTICS}
    digest = hashlib.sha256(json.dumps([JOB_FORMAT, kept], sort_keys=True, default=storable).encode())
    for key, value in sorted(kept.items()):
        listed = key in ("plugins", "data.command", *MANY_FILES) and isinstance(value, list)
        for text in filter(lambda item: isinstance(item, str), value if listed else [value]):
            for path in files_named_in(
                text, key == "plugins" or key.endswith(".simulate"), key in MANY_FILES
            ):
                with suppress(OSError), open(path, "rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:12]


def measured(run: Callable[[], xr.Dataset], record: Path | None) -> Measures:
    """A job's measures: from its record if it finished before, and with a `gap` if it fails."""
    if record and record.is_file():
        return json.loads(record.read_bytes()) | {"skipped": True}
    try:
        measures = _measures(run())
        if record:
            files.write_text(record, json.dumps(measures))
        return measures
    except Exception as error:
        return {"gap": explain(error)}


def _measures(result: xr.Dataset) -> Measures:
    attrs, n = result.attrs, result.sizes["macrorep"]
    k = int(attrs["k"])
    cut_short = "coverage" in result and result["status"].isin(UNFINISHED).any()  # then `within` is promised
    found: Measures = {name: result[name].item() for name in SCALARS if name in result} | {
        "promised": 1 - attrs["alpha"] if attrs["promise"] != "none" and not cut_short else math.nan,
        "promise": attrs["promise"],
        "promise_basis": attrs["basis"],
        "n_systems": k,
        "n_macroreps": n,
        "mean_contenders": result["n_contenders"].mean().item(),
        "total_samples_quantile": np.quantile(result["total_samples"].values, QUANTILES).tolist(),
        "warnings": json.loads(attrs["warnings"]),
        "counted": attrs["counted"],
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
    """Jobs in row-major order along `coords`. A message names its jobs, or the first `listed`."""
    dims, shape = tuple(coords), tuple(len(values) for values in coords.values())
    variables: dict[str, Any] = {
        name: (dims, np.reshape([float(job.get(name, np.nan)) for job in jobs], shape)) for name in NUMBERS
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
        for message in job.get("warnings", []) + ([f"No result. {job['gap']}"] if job.get("gap") else []):
            warned.setdefault(message, []).append(name)
    attrs = {
        "job_dims": json.dumps(dims),
        "counted": unit_of(any(job.get("counted") != "runs" for job in jobs if not job.get("gap"))),
        "notes": json.dumps(
            [f"{skipped:,} jobs had finished before, and were not run again."] if skipped else []
        ),
        "warnings": json.dumps([f"[{_some(which, listed)}] {message}" for message, which in warned.items()]),
    }
    return xr.Dataset(
        variables, coords | {"quantile": list(QUANTILES), "level": np.arange(1, LEVELS + 1)}, attrs
    )


def _some(names: list[str], listed: int | None) -> str:
    shown = names[:listed]
    return "; ".join(shown) + (f"; and {len(names) - len(shown):,} more" if shown != names else "")


def coordinate(values: Sequence[Any]) -> np.ndarray:
    """Numbers as numbers, and anything else as text."""
    if all(type(value) in (int, float) for value in values) or all(type(value) is bool for value in values):
        return np.array(values)
    return np.array(
        [
            value if isinstance(value, str) else json.dumps(storable(value), ensure_ascii=False)
            for value in values
        ],
        object,
    )
