"""The first run's compilation, and a later run's start against importing the dependencies."""

import tempfile
from functools import partial
from importlib.util import find_spec

from timing import in_new_process, median_ratio, report

RUN = "from rsflow.cli import main; main(['procedure=biz', 'k=1000', 'macroreps=2', 'out={out}'])"
IMPORTS = "import hydra, netCDF4, numba, numpy, pluggy, scipy.special, xarray"
if find_spec("dask"):  # then xarray imports it, as soon as it makes an array
    IMPORTS += ", dask.array"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        run = partial(in_new_process, RUN.format(out=folder), RSFLOW_CACHE=folder)
        report("first run, with an empty cache: seconds", run()[0], 30)
        ratio, ours, theirs = median_ratio(lambda: run()[0], lambda: in_new_process(IMPORTS)[0])
        report(
            "a later run, over importing the dependencies",
            ratio,
            2,
            detail=f"{ours:.2f} s against {theirs:.2f}",
        )
