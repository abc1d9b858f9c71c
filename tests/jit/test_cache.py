import os
import resource
import signal
import subprocess
import sys

import pytest
from helpers import eventually

INNER = "from rsflow.plugin import compiled\nN = {0}\n@compiled\ndef f():\n    return {0}\n"
OUTER = "from rsflow.plugin import compiled\n{}\n@compiled\ndef g():\n    return {}\nprint(g())\n"


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_damaged_or_full_cache_costs_only_a_compilation(here):
    def full_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))

    def run(**options):
        environment = os.environ | {"RSFLOW_CACHE": str(here / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        ran = subprocess.run([sys.executable, "outer.py"], env=environment, capture_output=True, **options)
        assert (ran.stdout, ran.stderr) == (b"7\n", b"")

    (here / "outer.py").write_text(OUTER.format("", "7"))
    run(preexec_fn=full_disk)
    run()
    (index,) = here.rglob("*.nbi")
    index.write_bytes(b"")
    run()
    assert index.stat().st_size > 0


@pytest.mark.slow
def test_sigterm_during_compilation_gives_no_traceback(here):
    environment = os.environ | {"RSFLOW_CACHE": str(here / "cache")}
    command = [sys.executable, "-m", "rsflow", "procedure=kn"]
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        eventually(lambda: any(here.rglob("*.nbi")))
        process.terminate()
        said = process.stderr.read()
    assert process.returncode == 130 and "Traceback" not in said and "Exception" not in said
