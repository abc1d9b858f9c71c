import os
import subprocess
import sys

import pytest

INNER = "from rsflow.plugin import compiled\nN = {0}\n@compiled\ndef f():\n    return {0}\n"
OUTER = "from rsflow.plugin import compiled\n{}\n@compiled\ndef g():\n    return {}\nprint(g())\n"


@pytest.mark.parametrize(
    ("imported", "used"),
    [("from inner import f", "f()"), ("import inner", "inner.f()"), ("import inner", "inner.N")],
)
def test_machine_code_follows_a_change_in_another_file(here, imported, used):
    (here / "outer.py").write_text(OUTER.format(imported, used))
    for value in 1, 22:
        (here / "inner.py").write_text(INNER.format(value))
        printed = subprocess.check_output(
            [sys.executable, "outer.py"], env=os.environ | {"RSFLOW_CACHE": str(here)}
        )
        assert int(printed) == value
