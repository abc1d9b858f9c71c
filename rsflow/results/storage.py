"""A result on disk: result.nc, summary.json and the resolved config."""

import json
import math
import os
import threading
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import yaml
from xarray.backends import NetCDF4DataStore

from ..errors import RsflowError, require
from ..support.files import replacing, write_text
from .comparisons import top_of
from .datasets import FORMAT

_netcdf = threading.Lock()  # the C library is not thread-safe


def save(dataset: xr.Dataset, folder: Path) -> None:
    config = json.loads(dataset.attrs["config"])
    write_text(folder / "config.yaml", yaml.safe_dump(config, sort_keys=False, allow_unicode=True))
    write_text(folder / "summary.json", json.dumps(summary(dataset), indent=2, ensure_ascii=False) + "\n")
    encoding = {name: {"zlib": True, "complevel": 1} for name in ("path",) if name in dataset}
    file = folder / ("sweep.nc" if dataset.attrs["kind"] == "sweep" else "result.nc")
    # Not to_netcdf, which imports Dask's scheduler if it is installed, to choose a lock.
    with replacing(file) as draft, _netcdf, NetCDF4DataStore.open(str(draft), "w", lock=False) as store:
        dataset.drop_encoding().dump_to_store(store, encoding=encoding)


def summary(dataset: xr.Dataset) -> dict[str, Any]:
    attrs = dataset.attrs
    found = {
        key: attrs[key]
        for key in ("format_version", "kind", "procedure", "k", "delta", "alpha", "goal", "seed")
        if key in attrs
    }
    if attrs["kind"] == "selection":
        labels = dataset["system"].values
        found |= {
            "best": next(iter(labels[top_of(dataset)]), None),
            "top": labels[top_of(dataset)].tolist(),
            "status": dataset["status"].item(),
            "contenders": labels[dataset["contender"].values].tolist(),
            "total_samples": dataset["total_samples"].item(),
            "within": dataset["within"].item(),
            "unused_runs": attrs["unused_runs"],
        }
    if attrs["kind"] in ("selection", "study"):
        found |= {str(name): value.item() for name, value in dataset.data_vars.items() if not value.dims}
        found |= {
            "macroreps": dataset.sizes["macrorep"],
            "guarantee": attrs["guarantee"] or None,
            "basis": attrs["basis"] or None,
        }
    else:
        found |= {"jobs": dataset["gap"].size, "gaps": int((dataset["gap"] != "").sum())}
    found |= {key: json.loads(attrs[key]) for key in ("notes", "warnings")}
    plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in found.items()}
    return {
        key: None if isinstance(value, float) and math.isnan(value) else value for key, value in plain.items()
    }


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """A stored run, sweep or experiment, given its folder or its netCDF file."""
    given = Path(path).expanduser()
    files = [file for file in (given / "sweep.nc", given / "result.nc", given) if file.is_file()]
    require(files, f"{given} holds no result.nc or sweep.nc. Give the folder that a run wrote.")
    file = max(files, key=lambda file: file.stat().st_mtime)
    try:
        with _netcdf:
            dataset = xr.load_dataset(file, engine="netcdf4")
    except (OSError, ValueError, RuntimeError) as error:
        raise RsflowError(
            f"Cannot read {file} as a result: {getattr(error, 'strerror', None) or error}."
        ) from None
    version = dataset.attrs.get("format_version")
    require(version is not None and "rsflow_version" in dataset.attrs, f"{file} was not written by rsflow.")
    require(
        dataset.attrs["format_version"] <= FORMAT,
        f"{file} has format {version}, from a later rsflow. Upgrade rsflow.",
    )
    return dataset.drop_encoding()  # which would cut longer labels to this file's width on saving
