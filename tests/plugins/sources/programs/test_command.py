import csv
import json
import shlex
import subprocess
import sys

import psutil
import pytest
from helpers import eventually, gone, journalled, lines_in

import rsflow

pytestmark = pytest.mark.filterwarnings("ignore::rsflow.RsflowWarning")


def program(here, body):
    (here / "model").write_text(f"#!/bin/sh\n{body}\n")
    (here / "model").chmod(0o755)


def run(command="./model {system} {seed} {replication}", **config):
    return rsflow.run(
        {"data": "command", "data.command": command, "data.systems": [1, 2], "delta": 1, "procedure.n0": 3}
        | config
    )


@pytest.mark.slow
def test_a_program_that_prints_json(cli, examples):
    command = f"{shlex.quote(sys.executable)} -S {examples}/newsvendor.py {{order}} {{seed}}"
    ran = cli(
        "data=command data.factors={order:[60,95,130]} data.metric=profit delta=300",
        f'data.command="{command}"',
    )
    assert "Choose order=95: " in ran.out and "mean lost" in ran.out


def test_labels_reach_the_program_and_the_files_unchanged(cli, here):
    labels = [
        "two words",
        'it\'s "so"',
        "a/b\\c",
        "$(touch hacked)",
        "=1+1",
        "東京",
        "{seed}",
        "${oc.env:HOME}",
        "-n",
        "???",
    ]
    program(here, 'printf "%s\\n" "$1" >> seen; echo $(($2 % 100))')
    quoted = ",".join("'" + label.replace("'", "\\'") + "'" for label in labels)
    ran = cli(
        "data=command delta=500 procedure.n0=3 out=run analyzer=export",
        f"data.systems=[{quoted}]",
        "data.command=./model {system} {seed}",
    )
    assert ran.status == 0 and set(lines_in(here / "seen")) == set(labels) and not (here / "hacked").exists()
    assert rsflow.load("run")["system"].values.tolist() == labels
    assert json.loads((here / "run/summary.json").read_text())["best"] in labels
    assert not any(row[0].startswith(("=", "-")) for row in csv.reader(lines_in(here / "run/result.csv")))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("echo out of licences >&2; exit 3", "exited with status 3.\n  out of licences"),
        ("kill -SEGV $$", "killed by signal 11"),
        ("echo 'all done'; exit", "'all done', is not a number"),
        ("echo nan; exit", "NaN"),
        ("exit 0", "printed nothing"),
        ("sleep 100 & echo $! > child; wait", "timed out after 0.5 s"),
    ],
)
def test_a_fault_stops_the_selection_and_loses_nothing(here, fault, words):
    program(here, f'echo "$1 $3" >> calls; if [ -e faulty -a "$1$3" = 21 ]; then {fault}; fi; echo "$1.$2"')
    (here / "faulty").touch()
    with pytest.raises(rsflow.RsflowError, match="2 times on system '2', replication 1") as caught:
        run(out="run", retries=1, **{"data.timeout": 0.5})
    assert words in str(caught.value) and len(journalled(here / "run/journal.sqlite")) == 4
    eventually(lambda: all(map(gone, lines_in(here / "child"))))
    (here / "faulty").unlink()
    resumed = run(out="run", recheck=False)
    assert lines_in(here / "calls").count("1 0") == 1 and resumed.equals(run())


def test_no_child_outlives_its_run(here):
    program(here, 'sleep 100 & echo $! >> children; echo "$1.$2"')
    run()
    assert len(lines_in(here / "children")) >= 6
    eventually(lambda: all(map(gone, lines_in(here / "children"))))


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_no_child_outlives_a_killed_driver(here, workers):
    program(here, "sleep 100 & echo $! >> children; wait")
    command = [
        "data=command",
        "data.command=./model {system} {seed}",
        "data.systems=[1,2]",
        "delta=1",
        f"workers={workers}",
    ]
    driver = subprocess.Popen([sys.executable, "-m", "rsflow", *command], stderr=subprocess.DEVNULL)
    eventually(lambda: len(lines_in(here / "children")) == workers)
    family = [child.pid for child in psutil.Process(driver.pid).children(recursive=True)]
    driver.kill()
    driver.wait()
    eventually(lambda: all(map(gone, family)))


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("./model {sytem}", "Did you mean {system}"),
        ("./absent {system}", "cannot start ./absent"),
        ("./model 'x", "quotes"),
        ("./model {seed}", "never mentions"),
    ],
)
def test_a_bad_command(here, command, words):
    with pytest.raises(rsflow.RsflowError) as caught:
        run(command)
    assert words in str(caught.value)


def test_numbers_keep_their_spelling_and_an_edited_program_is_noticed(cli, here):
    line = [
        "data=command delta=500 procedure.n0=3 out=run data.systems=[1.10,1e3,true]",
        "data.command=./model {system} {seed}",
    ]
    program(here, 'echo "$1" >> seen; echo $(($2 % 100))')
    assert "have changed" not in cli(*line).out and set(lines_in(here / "seen")) == {"1.10", "1e3", "true"}
    program(here, "echo $(($2 % 99))")
    assert "another problem" in cli(*line).err and "have changed" in cli(*line, "recheck=false").out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "keys"),
    [
        (
            'echo "Mean wait: 9 min"; echo "Mean wait: $1.$2 min"; echo Done',
            [r"data.pattern=Mean wait: ([\d.]+)"],
        ),
        (
            'echo "cost=4, wait=$1.$2"',
            [r"data.pattern=cost=(?P<cost>\d), wait=(?P<wait>\S+)", "data.metric=wait"],
        ),
        ('echo working; echo "$1.$2" > "$3"', ["data.command=./model {system} {seed} {outfile}"]),
        ('printf \'{\n "wait": %s\n}\' "$1.$2" > "$3"', ["data.command=./model {system} {seed} {outfile}"]),
        ('[ ! -e out ] && echo "$1.$2" > out && cat out', ["data.isolate=true"]),
    ],
)
def test_other_ways_to_give_a_result(here, body, keys):
    program(here, 'echo "$1.$2"')
    line = ["data=command", "data.systems=[1,2]", "delta=1", "data.command=./model {system} {seed}"]
    plain = rsflow.run(line)
    program(here, body)
    assert rsflow.run([*line, *keys])["sample_mean"].equals(plain["sample_mean"])
    assert [path.name for path in here.iterdir()] == ["model"]


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"data.pattern": "wait ("}, "no regular expression"),
        ({"data.pattern": "wait"}, "needs one group"),
        ({"data.pattern": "cost (.*)"}, "nothing in its output matches"),
        ({"data.pattern": "wait (.*)"}, "its group is not a number"),
        ({"data.command": "./model {system} {seed} {outfile}"}, "wrote nothing to {outfile}"),
    ],
)
def test_a_result_that_is_not_there(here, config, words):
    program(here, "echo wait 3 min")
    with pytest.raises(rsflow.RsflowError, match=words):
        run(**config)


def test_windows_paths_lose_their_quotes_and_keep_their_backslashes():
    from rsflow_plugins.sources.programs.placeholders import split

    command = r""""C:\Program Files\sim.exe" C:\o'brien#1 --name="a b" {seed}"""
    assert split(command, windows=True) == [
        r"C:\Program Files\sim.exe",
        r"C:\o'brien#1",
        "--name=a b",
        "{seed}",
    ]
