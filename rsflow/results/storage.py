"""A result on disk: result.nc, summary.json and the resolved config."""

import hashlib
import json
import math
import os
import re
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import yaml
from xarray.backends import NetCDF4DataStore

from ..errors import RsflowError, require
from ..support import files
from . import earlier
from .comparisons import top_of
from .datasets import FORMAT, text_variable

STANDING = "standing.nc"
STARTS = ".started-*.json"  # each of a run that has no standing yet
UNSTORABLE = re.compile("[\0\ud800-\udfff]")
COMPRESSED = "path", "level_code", "run_system", "run_phase", "run_replication"
DIGESTED_AT_ONCE = 1 << 16  # values, so that a large study is not copied whole
PROBE_BYTES = 1 << 20  # more than the room that a failed write leaves
_netcdf = threading.Lock()  # the C library is not thread-safe


def save(dataset: xr.Dataset, folder: Path) -> None:
    """Store the dataset. If that displaces another result, keep that too, and add a note to the dataset."""
    file = folder / ("sweep.nc" if dataset.attrs["kind"] == "sweep" else "result.nc")
    config = yaml.safe_dump(json.loads(dataset.attrs["config"]), sort_keys=False, allow_unicode=True)
    digest, notes = _digest(dataset), json.loads(dataset.attrs["notes"])
    files.prepare(folder)  # it may have been removed during the run
    with files.locked(folder):
        places = earlier.places_to_keep(file, digest)
        notes += [f"The {old.name} that was in {folder} is kept as {new}." for old, new in places.items()]
        noted = dataset.assign_attrs(notes=json.dumps(notes))
        headlines = json.dumps(summary(noted) | {"digest": digest}, indent=2, ensure_ascii=False) + "\n"
        # All are written before any is replaced, so that a full disk leaves the folder as it was.
        with ExitStack() as drafts:
            _write_netcdf(noted, drafts.enter_context(files.replacing(file)))
            # The last is renamed first. summary.json marks the others as ours.
            for name, text in ("config.yaml", config), ("summary.json", headlines):
                drafts.enter_context(files.replacing(folder / name)).write_bytes(files.encoded(text))
            for old, new in places.items():
                files.prepare(new.parent)
                old.rename(new)
    dataset.attrs["notes"] = noted.attrs["notes"]
    with suppress(OSError):
        (folder / STANDING).unlink()
    forget_starts(folder)


def _digest(dataset: xr.Dataset) -> str:
    """Digest the figures and labels, but not the attributes, which differ when a selection is resumed."""
    hashed = hashlib.sha256()
    for name in sorted(dataset.variables, key=str):
        values = dataset[name].values.ravel()
        for start in range(0, values.size, DIGESTED_AT_ONCE):
            part = values[start : start + DIGESTED_AT_ONCE]
            hashed.update(ascii(part.tolist()).encode() if part.dtype.hasobject else part.tobytes())
    return hashed.hexdigest()[:16]


def forget_starts(folder: Path) -> None:
    """Call once a standing or a result has taken their place."""
    with suppress(OSError):
        for file in folder.glob(STARTS):
            file.unlink(missing_ok=True)


def write(dataset: xr.Dataset, file: Path) -> None:
    with files.replacing(file) as draft:
        _write_netcdf(dataset, draft)


def _write_netcdf(dataset: xr.Dataset, draft: Path) -> None:
    encoding = {name: {"zlib": True, "complevel": 1} for name in COMPRESSED if name in dataset}
    try:
        # Not to_netcdf, which imports Dask's scheduler if it is installed, to choose a lock.
        with _netcdf, _holding_ctrl_c(), NetCDF4DataStore.open(str(draft), "w", lock=False) as store:
            _escaped(dataset.drop_encoding()).dump_to_store(store, encoding=encoding)
    except (OSError, RuntimeError):
        # netCDF calls a full disk "Permission denied" or "HDF error". A plain write raises the true cause.
        with open(draft, "ab") as file:
            file.write(bytes(PROBE_BYTES))
        raise


@contextmanager
def _holding_ctrl_c() -> Iterator[None]:
    """Deliver Ctrl-C after the body. One that cuts into xarray's opening of a file prints a traceback."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield  # no handler can raise here
        return
    held: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: held.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if held:
            signal.raise_signal(signal.SIGINT)


def _escaped(dataset: xr.Dataset) -> xr.Dataset:
    """Escape NULs and surrogates, which netCDF cannot hold. The attribute `exact_text` undoes that."""
    exact: dict[str, str] = {}

    def escaped(words: Any) -> Any:
        if not (isinstance(words, str) and UNSTORABLE.search(words)):
            return words
        exact[stored := UNSTORABLE.sub(lambda match: ascii(match[0])[1:-1], words)] = words
        return stored

    stored = _with_text(dataset, escaped)
    return stored.assign_attrs(exact_text=json.dumps(exact)) if exact else dataset


def _with_text(dataset: xr.Dataset, change: Callable[[Any], Any]) -> xr.Dataset:
    """Apply a change to all of a dataset's text but the statuses, of which a study has millions."""
    names = [name for name, each in dataset.variables.items() if each.dtype.kind in "OU" and name != "status"]
    changed = {
        name: text_variable(dataset[name].dims, np.frompyfunc(change, 1, 1)(dataset[name].values))
        for name in names
    }
    return dataset.assign(changed).assign_attrs({key: change(value) for key, value in dataset.attrs.items()})


def summary(dataset: xr.Dataset) -> dict[str, Any]:
    attrs = dataset.attrs
    found = {
        key: attrs[key]
        for key in ("format_version", "kind", "procedure", "k", "delta", "alpha", "goal", "seed", "reading")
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
            "failed_runs": int(dataset["failed_runs"].sum()) if "failed_runs" in dataset else 0,
            "dropped": list(json.loads(attrs.get("dropped", "{}"))),
            "unused_runs": attrs["unused_runs"],
            "reused_runs": attrs.get("reused_runs", 0),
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
    found |= {key: json.loads(attrs[key]) for key in ("notes", "warnings", "warning_codes") if key in attrs}
    plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in found.items()}
    return {
        key: None if isinstance(value, float) and math.isnan(value) else value for key, value in plain.items()
    }


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a stored selection, study, sweep or experiment, given its folder or its netCDF file.

    docs/results.md describes the dataset.
    """
    given = Path(path).expanduser()
    found = [file for file in (given / "sweep.nc", given / "result.nc", given) if file.is_file()]
    require(found, f"{given} holds no result.nc or sweep.nc. Give the folder that a run wrote.")
    file = max(found, key=lambda file: file.stat().st_mtime)
    try:
        with _netcdf:
            dataset = xr.load_dataset(file, engine="netcdf4")
    except (OSError, ValueError, RuntimeError, AttributeError, KeyError) as error:
        cause = f"{getattr(error, 'strerror', None) or error}."
        if file.name in (*earlier.DATASETS, STANDING) and os.access(file, os.R_OK):
            cause = "it is cut off or damaged. Run again with the same out= to make it anew."
        raise RsflowError(f"Cannot read {file} as a result: {cause}") from None
    version = dataset.attrs.get("format_version")
    require(version is not None and "rsflow_version" in dataset.attrs, f"{file} was not written by rsflow.")
    require(
        dataset.attrs["format_version"] <= FORMAT,
        f"{file} has format {version}, from a later rsflow. Upgrade rsflow.",
    )
    if exact := json.loads(dataset.attrs.pop("exact_text", "{}")):
        dataset = _with_text(
            dataset, lambda words: exact.get(words, words) if isinstance(words, str) else words
        )
    return dataset.drop_encoding()  # which would cut longer labels to this file's width on saving
