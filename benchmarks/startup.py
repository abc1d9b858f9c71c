"""A first run against a later one, and a later one against importing the dependencies."""

import re
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from timing import in_new_process, median_ratio, report

SELECTION = re.findall(
    r"```python\n(.*?)```", (Path(__file__).parents[1] / "README.md").read_text(), re.DOTALL
)[0]
STUDY = "from rsflow.cli import main; main(['procedure=biz', 'k=1000', 'macroreps=2', 'out={out}'])"
IMPORTS = "import hydra, netCDF4, numba, numpy, pluggy, scipy.special, xarray"
if find_spec("dask"):  # then xarray imports it, as soon as it makes an array
    IMPORTS += ", dask.array"


def with_an_empty_cache():
    with tempfile.TemporaryDirectory() as empty:
        return in_new_process(SELECTION, RSFLOW_CACHE=empty)[0]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as folder:
        run = partial(in_new_process, RSFLOW_CACHE=cache)
        run(SELECTION + "rsflow.select(cost, range(2, 30_000), delta=3, max_samples=10**5)")  # it compiles
        ratio, cold, warm = median_ratio(with_an_empty_cache, lambda: run(SELECTION)[0])
        report(
            "the README's selection: an empty cache over a full one",
            ratio,
            1.5,
            detail=f"{cold:.2f} s against {warm:.2f}",
        )
        study = partial(in_new_process, STUDY.format(out=folder), RSFLOW_CACHE=f"{cache}/study")
        report("a first study, with an empty cache: seconds", study()[0], 30)
        ratio, ours, theirs = median_ratio(lambda: study()[0], lambda: in_new_process(IMPORTS)[0])
        report(
            "a later one, over importing the dependencies",
            ratio,
            2,
            detail=f"{ours:.2f} s against {theirs:.2f}",
        )
