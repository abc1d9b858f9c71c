"""data.isolate: each run has its own files, and the user's are never overwritten."""

import sys

import pytest
from helpers import lines_in, warns
from rsflow_plugins.sources.programs import workspace

import rsflow

pytestmark = pytest.mark.filterwarnings("error::rsflow.RsflowWarning")


@pytest.mark.parametrize(
    ("word", "body"),
    [
        ("out.txt", 'echo $1 > "$2"; cat "$2"'),
        ("out.txt", 'echo $1 > out.txt; cat "$2"'),
        ("--to=out.txt", 'echo $1 > "${2#*=}"; cat "${2#*=}"'),
        ("HERE/out.txt", 'echo $1 > "$2"; cat "$2"'),
        ("link.txt", 'echo $1 > "$2"; cat "$2"'),
        ("results/old.txt", 'echo $1 > "$2"; cat "$2"'),
        ("results/new.txt", 'echo $1 > "$2"; cat "$2"'),
        ("results/", 'echo $1 > "$2old.txt"; cat "$2old.txt"'),
        ("to=HERE/out.txt", 'echo $1 > "${2#*=}"; cat "${2#*=}"'),
        ("-oHERE/out.txt", 'echo $1 > "${2#-o}"; cat "${2#-o}"'),
        ("made.py", 'echo $1 > "$2"; cat "$2"'),
        ("locked.txt", 'echo $1 > "$2"; echo $1'),
        ("-o made.py", 'echo $1 > "$3"; cat "$3"'),
        ("results/job.cfg", 'cd "$(dirname "$2")"; echo $1 > $(cat job.cfg); cat old.txt'),
    ],
)
def test_a_users_file_is_never_overwritten(here, model, one_run, word, body):
    (here / "results").mkdir()
    (here / "link.txt").symlink_to("out.txt")
    for name in "out.txt", "results/old.txt", "made.py", "results/job.cfg", "locked.txt":
        (here / name).write_text("old.txt")
    (here / "locked.txt").chmod(0o444)
    model(body)

    def files():
        return {path: path.read_bytes() for path in here.rglob("*") if path.is_file()}

    before = files()
    assert one_run(f"./model {{system}} {word.replace('HERE', str(here))}", isolate=True) == 1
    kept = {path: b"1\n" for path in here.glob("rsflow-kept/*/run-*/**/*") if path.is_file()}
    assert {path: data for path, data in files().items() if ".records" not in path.parts} == before | kept
    assert kept or word == "results/new.txt"


@pytest.mark.slow
def test_workers_do_not_share_an_old_output(here, model):
    (here / "out.txt").write_text("mine")
    model('echo $1.$2 > "$3"; sleep 0.01; cat "$3"')
    options = {"delta": 1, "n0": 4, "isolate": True}
    with warns("undeclared-writes", r"data.copy=\[out.txt\]"):
        shared = rsflow.select("./model {system} {seed} out.txt", [1, 2], workers=2, **options)
    assert shared.dataset.equals(rsflow.select("echo {system}.{seed}", [1, 2], **options).dataset)
    assert (here / "out.txt").read_text() == "mine"


def test_inputs_are_still_found(here, one_run):
    (here / "data").mkdir()
    files = {
        "helper.py": "ONE = 1",
        "model.py": "import helper, os, sys\nfolder = os.path.dirname(sys.argv[1])\n"
        "print(helper.ONE + int(open(os.path.join(folder, open(sys.argv[1]).read())).read()))",
        "data/job.cfg": "../more data.txt",
        "more data.txt": "40",
    }
    for name, text in files.items():
        (here / name).write_text(text)
    assert one_run(f"{sys.executable} -ESB model.py data/job.cfg {{system}}", isolate=True) == 41


@pytest.mark.slow
def test_a_read_only_input_is_linked_and_a_large_one_is_remarked_on(here, model, monkeypatch):
    monkeypatch.setattr(workspace, "MUCH", 10)
    (here / "data").mkdir()
    (here / "data/big").write_text("x" * 11)
    model('[ -e "$3" ] && echo $1.$2')
    for word, words in ("data/big", "Make the large inputs read-only"), ("data/", "all runs share it"):
        with warns("large-inputs", words):
            rsflow.select(f"./model {{system}} {{seed}} {word}", [1, 2], isolate=True, delta=1, n0=3)
    (here / "data/big").chmod(0o444)
    model('[ -L "$3" ] && echo $1.$2')
    assert rsflow.select("./model {system} {seed} data/big", [1, 2], isolate=True, delta=1, n0=3).best == 2


@pytest.mark.parametrize(
    ("word", "body"), [("a.txt,b.txt", "cat b.txt"), ("in/job.cfg", 'cat "$(cat "$2")"')]
)
def test_an_input_is_found_in_a_list_or_by_a_path_from_the_working_folder(here, model, one_run, word, body):
    (here / "in").mkdir()
    for name, text in {"a.txt": "6", "b.txt": "7", "in/job.cfg": "b.txt"}.items():
        (here / name).write_text(text)
    model(body)
    assert one_run(f"./model {{system}} {word}", isolate=True) == 7


@pytest.mark.parametrize("runner", ["PYTHON", "env PYTHON", "sh run.sh", "./run.sh"])
def test_a_script_finds_its_modules_whatever_runs_it(here, one_run, runner):
    (here / "run.sh").write_text(f'#!/bin/sh\n{sys.executable} -ESB "$@"')
    (here / "run.sh").chmod(0o755)
    (here / "helper.py").write_text("print(7)")
    (here / "model.py").write_text("__import__('hel' + 'per')")
    runner = runner.replace("PYTHON", f"{sys.executable} -ESB")
    assert one_run(f"{runner} model.py {{system}}", isolate=True) == 7


@pytest.mark.parametrize(
    ("word", "body"),
    [
        ("case/", 'echo 7 > "$2logs/x"; cat "$2logs/x"'),
        ("a.shp", 'cat "${2%.shp}.dbf"'),
        ("link/../a.shp", 'cat "$2"'),
        ("job.cfg", "cat case/a.shp"),
    ],
)
def test_what_else_an_input_brings(here, model, one_run, word, body):
    (here / "case/logs").mkdir(parents=True)
    (here / "link").symlink_to("case/logs")
    for name, text in {"a.shp": "6", "a.dbf": "7", "case/a.shp": "7", "job.cfg": "data = case/"}.items():
        (here / name).write_text(text)
    model(body)
    assert one_run(f"./model {{system}} {word}", isolate=True) == 7


@pytest.mark.parametrize(
    ("word", "body", "code", "words"),
    [
        ("out.txt", 'cd "$(dirname "$0")"; echo $1.$2 > out.txt', "changed-original", "out.txt changed"),
        ("job.cfg", 'echo $1.$2 > "$(cat job.cfg)"', "changed-original", "out.txt changed"),
        ("HERE/", 'echo $1.$2 > "$3out.txt"', "changed-original", "out.txt changed"),
        ("'echo > HERE/out.txt'", 'sh -c "$3"', "changed-original", "out.txt changed"),
        ("out.txt", 'echo more >> "$3"', "undeclared-writes", "finds its old lines"),
    ],
)
def test_what_copies_cannot_prevent_is_warned_of(here, model, word, body, code, words):
    (here / "out.txt").write_text("mine")
    (here / "job.cfg").write_text(str(here / "out.txt"))
    model(f"{body}; echo $1.$2")
    command = f"./model {{system}} {{seed}} {word.replace('HERE', str(here))}"
    with warns(code, words):
        rsflow.select(command, [1, 2], isolate=True, max_samples=2)


@pytest.mark.filterwarnings("ignore:The folder")
@pytest.mark.parametrize("most", [1, 2000])
@pytest.mark.parametrize("named", ['{"from": "case"}', "from = case/*.csv", "from: case/"])
@pytest.mark.parametrize("keys", [{"isolate": True}, {"template": "job.cfg"}])
def test_a_folder_that_an_input_names_is_there(here, model, one_run, monkeypatch, most, named, keys):
    monkeypatch.setattr(workspace, "MANY", most)
    (here / "case").mkdir()
    for name, text in {"case/a.csv": "1", "case/b.csv": "2", "job.cfg": named}.items():
        (here / name).write_text(text)
    model('cat "$(dirname "$2")"/case/*.csv')
    assert one_run("./model {system} job.cfg", **keys) == 12


def test_nothing_is_copied_through_the_link_to_a_shared_folder(here, model, one_run, monkeypatch):
    monkeypatch.setattr(workspace, "MANY", 1)
    (here / "case").mkdir()
    for name in "abc":
        (here / "case" / name).write_text("1")
    model("cat case/a case/b case/c")
    assert one_run("./model {system} case/a in=case/ case/b", isolate=True) == 111
    assert one_run("./model {system} in=case/ case/b", isolate=True) == 111


def test_a_level_that_happens_to_name_a_file_stays_as_it_is(here, model, one_run):
    (here / "lifo").touch()
    model('[ "$1" = lifo ] && echo 1')
    assert one_run("./model {system}", systems=["lifo", "fifo"], isolate=True) == 1


def test_a_whole_path_keeps_what_runs_write(here, model):
    model('echo >> "$3"; echo >> "$4"; echo $1.$2')
    command = f"./model {{system}} {{seed}} {here}/log {here}/run{{seed}}"
    (here / f"run{rsflow.replay('echo {system} {seed}', [1, 2], 1, 0, pattern=' (.*)'):.0f}").write_text("\n")
    with warns("changed-original", r"Your own .*run\d+ changed"):
        rsflow.select(command, [1, 2], isolate=True, max_samples=6, recheck=False)
    assert len(lines_in(here / "log")) == 6 and sum(len(lines_in(path)) for path in here.glob("run*")) == 7
