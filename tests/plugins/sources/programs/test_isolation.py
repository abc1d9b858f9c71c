"""data.isolate loses nothing that runs write, and data.copy and data.share say what is meant."""

import os
import shutil
import sqlite3
import sys
from contextlib import closing

import pytest
from helpers import codes_of, lines_in, text_of, warns
from rsflow_plugins.sources.programs import keeping, workspace

import rsflow
from rsflow import RsflowError, RsflowWarning
from rsflow.config.keywords import config_of
from rsflow.plugin import Procedure, RunFailed

pytestmark = pytest.mark.filterwarnings("error::rsflow.RsflowWarning")
RUNS = 4


def select(words, **options):
    """Make RUNS runs of ./model, whose $3 is the first of these words."""
    options = {"isolate": True, "max_samples": RUNS, "recheck": False} | options
    return rsflow.select(f"./model {{system}} {{seed}} {words}", [1, 2], **options)


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


@pytest.mark.parametrize(
    ("words", "target"),
    [
        ("./logs", "$3/$2.log"),
        ("--to=logs/", "${3#*=}$2.log"),
        ("logs", "$3/$2.log"),
        ("logs/{seed}.log", "$3"),
        ("logs/job.cfg", "${3%/*}/$2.log"),
    ],
)
def test_new_files_reach_the_folder_that_the_command_names(here, model, words, target):
    write(here, {"logs/job.cfg": ""})
    model(f'mkdir -p logs; echo $2 > "{target}"; echo $1.$2')
    with warns("undeclared-writes", r"data.share=\[logs\].*data.copy=\[logs\]"):
        select(words)
    logs = list(here.glob("logs/*.log"))
    assert len(logs) == RUNS and all(lines_in(log) == [log.stem] for log in logs)


def test_a_file_beside_an_input_is_kept_and_scratch_is_not(here, model, one_run):
    write(here, {"job.cfg": ""})
    model('echo 5 > "${2%.cfg}.out"; echo > scratch; echo 1')
    one_run("./model {system} job.cfg", isolate=True)
    assert lines_in(here / "job.out") == ["5"] and not (here / "scratch").exists()


def test_no_run_finds_what_another_wrote_even_in_a_later_selection(here, model):
    (here / "work").mkdir()
    model('mkdir "$3/new" && echo $1.$2 >> "$3/new/out" && cat "$3/new/out"')
    with warns("undeclared-writes", "set aside in rsflow-kept"):
        assert select("./work") == select("./work")
    versions = [here / "work/new/out", *here.glob("rsflow-kept/*/run-*/work/new/out")]
    assert len({path.read_text() for path in versions}) == RUNS


def test_nor_a_file_that_another_left_beside_an_input(here, model):
    write(here, {"job.cfg": ""})
    model("[ ! -e job.out ] && echo > job.out && echo $1.$2")
    with warns("undeclared-writes"):
        select("job.cfg", copy=[])
    assert (here / "job.out").exists()


def test_what_one_command_wrote_is_an_input_of_another(here, model, one_run):
    (here / "work").mkdir()
    model('[ "$3" = read ] || echo 7 > "$2/out"; cat "$2/out"')
    assert one_run("./model {system} ./work", isolate=True) == 7
    assert one_run("./model {system} ./work read", isolate=True) == 7


def test_a_run_that_fails_keeps_its_log(here, model, one_run):
    (here / "logs").mkdir()
    model('echo why > "$2/log"; echo $$ > "$2/$$.pid"; echo broken >&2; exit 3')
    with pytest.raises(RunFailed, match="(?s)status 3.*broken.*data.copy or data.share"):
        one_run("./model {system} ./logs", isolate=True)
    assert (
        lines_in(here / "logs/log") == ["why"] and len(list(here.glob("logs/*.pid"))) == 1
    )  # of all its tries


def test_a_run_that_is_stopped_is_not_tried_twice(here, model, one_run):
    write(here, {"job.cfg": ""})
    model("sleep 20")
    with pytest.raises(RunFailed, match="timed out") as failure:
        one_run("./model {system} job.cfg", isolate=True, timeout=0.01)
    assert "failed too" not in str(failure.value)


def test_the_cases_of_a_list_stay_as_they_are(here, model):
    write(here, {"cases/a": "1", "cases/b": "2"})
    model('echo $1 > "$3.out"; echo $1')
    with warns("undeclared-writes", "it is set aside"):
        select("{instance}", instances=["cases/a", "cases/b"], noisy=False)
    assert not list(here.glob("cases/*.out")) and len(list(here.glob("rsflow-kept/*/*/cases/*.out"))) == RUNS


@pytest.mark.parametrize("start", ["", "SQLite format 3\0"])
def test_and_so_do_those_that_are_given_by_their_absolute_paths(here, model, start):
    write(here, {"cases/a": f"{start}\n3", "cases/b": f"{start}\n4"})
    model('size=$(tail -n 1 "$3"); echo 0 > "$3"; echo $(($1 * size))')
    with warns("undeclared-writes"):
        found = select("{instance}", instances=f"{here}/cases/*", noisy=False)
    assert found.dataset["sample_mean"].values.tolist() == [3.5, 7]
    assert (here / "cases/a").read_text() == f"{start}\n3"


def test_past_a_limit_only_the_latest_version_is_set_aside(here, model, monkeypatch):
    monkeypatch.setattr(keeping, "MOST_SET_ASIDE", 2)
    write(here, {"out": "mine"})
    model('echo $1 > "$3"; echo $1.$2')
    with warns("undeclared-writes", "only the latest"):
        select("out")
    assert sorted(path.parent.name[:4] for path in here.glob("rsflow-kept/*/*/out")) == ["late", "run-"]


@pytest.mark.parametrize("old", ["", "old\n"])
def test_lines_are_added_to_a_file_that_is_named_by_its_absolute_path(here, model, old):
    write(here, {"log": old})
    model('echo $2 >> "$3"; echo $1.$2')
    with warns("undeclared-writes", r"data.share=\[log\]"):
        select(f"{here}/log")
    assert len(set(lines_in(here / "log"))) == RUNS + bool(old) and (here / "log").read_text().startswith(old)


def test_no_run_finds_the_lines_that_another_added_until_the_user_edits_the_file(here, model):
    write(here, {"log": ""})
    model('echo $1.$2 >> "$3"; head -n 1 "$3"')
    apart = select(f"{here}/log", copy="log").dataset
    with warns("undeclared-writes"):
        assert all(select(f"{here}/log").dataset.equals(apart) for _ in range(2))
        assert len(set(lines_in(here / "log"))) == RUNS and len(lines_in(here / "log")) == 2 * RUNS
        write(here, {"log": "7\n"})
        os.utime(next(here.glob("rsflow-kept/*/.records/appended-*")), (1, 1))  # the edit came later
        assert select(f"{here}/log").dataset["sample_mean"].values.tolist() == [7, 7]
    assert len(lines_in(here / "log")) == 1 + RUNS


@pytest.mark.parametrize(("old", "writing"), [("1", "echo $1.$2"), ("", "printf $1.$2")])
def test_an_output_that_only_starts_like_the_old_one_is_not_added_to_it(here, model, old, writing):
    write(here, {"out": old})
    model(f'{writing} > "$3"; cat "$3"')
    with warns("undeclared-writes"):
        select(f"{here}/out")
    assert (here / "out").read_text() == old


@pytest.mark.slow
def test_and_rows_to_a_database_whose_old_state_is_saved(here, model):
    def rows(path):
        with closing(sqlite3.connect(path)) as db:
            return db.execute("select count(*) from runs").fetchone()[0]

    with closing(sqlite3.connect("runs.db")) as db:
        db.executescript("create table runs (seed); insert into runs values (0)")
    add = "import sqlite3, sys; sqlite3.connect(sys.argv[1]).executescript('insert into runs values (1)')"
    model(f'{sys.executable} -ISc "{add}" "$3"; echo $1.$2')
    with warns("changed-original", r"held before.*data.share=\[runs.db\].*data.copy=\[runs.db\]"):
        select(f"{here}/runs.db")
    assert rows("runs.db") == 1 + RUNS
    assert [rows(path) for path in here.glob("rsflow-kept/*/*/before/runs.db")] == [1]
    select(f"{here}/runs.db", copy="runs.db", journal="journal.sqlite")
    assert rows("runs.db") == 1 + RUNS
    # The first run to change it is now one that checks the journal.
    (here / "model").write_text((here / "model").read_text() + "# edited")
    with pytest.warns(RsflowWarning) as warnings:
        select(f"{here}/runs.db", journal="journal.sqlite", max_samples=RUNS + 2)
    assert "held before" in text_of(warnings, "changed-original")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("named", "computed", "words"),
    [
        ("in/job.cfg", "rate$1", r"read in/rate\d.*data.copy=\[in\]"),
        ("job.cfg", "in/rate$1", "succeeded with absolute paths.*data.copy"),
        ("conf/job.cfg", "../in/rate$1", "succeeded with absolute paths.*data.copy"),
    ],
)
def test_an_input_whose_name_is_computed_is_found(here, model, named, computed, words):
    write(here, {named: "", "in/rate1": "10", "in/rate2": "20"})
    model(f'rate=$(cat "$(dirname "$3")/{computed}") && echo $rate.$2')
    with warns("unnamed-input", words):
        found = select(named)
    assert found.dataset.equals(select(named, copy="in").dataset)
    assert found.dataset.equals(select(named, isolate=False).dataset)
    with pytest.raises(RsflowError, match="status"):
        select(named, copy=[])


def test_a_failure_is_tried_again_only_until_its_system_has_succeeded_and_not_in_silence(here, model):
    write(here, {"job.cfg": "", "calls": ""})
    fails = "case $4.$(grep -c ^$1.$4 calls) in 0.[123] | 1.1) exit 1;; esac"
    model(f"cd {here}; echo $1.$4 >> calls; {fails}; echo $1.$2")
    with pytest.warns(RsflowWarning) as warnings:
        select("job.cfg {replication}", retries=1, retry_wait=0)
    assert "tried again, in case" in text_of(warnings, "retried-run")
    assert "unnamed-input" not in codes_of(warnings)
    assert sorted(lines_in(here / "calls"))[:6] == ["1.0"] * 4 + ["1.1"] * 2


def test_a_mild_warning_does_not_hide_a_later_grave_one(here, model):
    write(here, {"logs/old": "", "mine": "mine"})
    model(f'echo > "$3/$2"; [ $1 = 2 ] && echo > {here}/mine; echo $1.$2')
    with pytest.warns(RsflowWarning) as warnings:
        select("./logs mine")
    assert "data.share=[logs]" in text_of(warnings, "undeclared-writes")
    assert "mine changed during a run" in text_of(warnings, "changed-original")


def test_a_run_that_is_tried_again_does_not_take_an_old_output_for_its_own(here, model, one_run):
    write(here, {"job.cfg": "", "out": "9"})
    model("cat out")
    with pytest.raises(RunFailed, match="failed too"):
        one_run("./model {system} job.cfg", isolate=True)


@pytest.mark.slow
@pytest.mark.parametrize("words", ["", "./logs", "./", "HERE/logs/all"])
def test_what_is_shared_is_written_in_place_with_no_warning(here, model, words):
    write(here, {"logs/all": ""})
    model("echo $2 >> logs/all; echo $1.$2")
    select(words.replace("HERE", str(here)), share=[here / "logs"])
    assert len(lines_in(here / "logs/all")) == RUNS and not (here / "rsflow-kept").exists()


def test_a_shared_folder_may_follow_one_within_it(here, model, one_run):
    write(here, {"logs/old/a": ""})
    model("echo > logs/new; echo 1")
    one_run("./model {system}", isolate=True, share=["logs/old", "logs"])
    assert (here / "logs/new").exists()


@pytest.mark.parametrize(
    ("shared", "writing"),
    [("logs/all", "echo $2 > new; mv new logs/all"), ("logs", "rm logs; mkdir logs; echo $2 > logs/all")],
)
def test_what_takes_the_place_of_a_link_is_set_aside(here, model, shared, writing):
    write(here, {"logs/all": "mine"})
    model(f"{writing}; echo $1.$2")
    with warns("lost-writes", f"replaced its link to {shared} "):
        select("", share=shared)
    assert len({path.read_text() for path in here.glob("rsflow-kept/*/*/logs/all")}) == RUNS


@pytest.mark.parametrize("words", ["work", "./work", "HERE/work"])
def test_what_is_copied_is_discarded_with_no_warning_whatever_its_size(here, model, monkeypatch, words):
    monkeypatch.setattr(workspace, "MANY", 1)
    write(here, {"work/a": "0\n", "work/b": "", "work/logs/all": ""})
    model('echo $1.$2 >> "$3/a"; echo > "$3/new"; echo $2 >> "$3/logs/all"; sed -n 2p "$3/a"')
    select(words.replace("HERE", str(here)), copy="work", share="work/logs")
    assert lines_in(here / "work/a") == ["0"] and len(lines_in(here / "work/logs/all")) == RUNS
    assert not (here / "work/new").exists() and not (here / "rsflow-kept").exists()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"share": "in", "isolate": False}, "Give data.isolate=true too"),
        ({"share": "im"}, "data.share lists 'im', which does not exist"),
        ({"copy": [""]}, "data.copy lists ''"),
        ({"share": "."}, "nothing would be isolated"),
        ({"share": "in", "copy": "in/job.cfg"}, "data.copy gives each run its own"),
        ({"share": "in", "template": "in/job.cfg"}, "data.template gives each run its own"),
    ],
)
def test_keys_that_cannot_be_followed_are_refused(here, keys, words):
    write(here, {"in/job.cfg": "{seed}"})
    with pytest.raises(RsflowError, match=words):
        select("", **keys)


@pytest.mark.parametrize("value", ["a.txt", "in/b.txt", "in/", "HERE/a.txt", "model", "x=a.txt,in/b.txt"])
def test_a_value_that_happens_to_name_a_file_stays_text(here, model, one_run, value):
    write(here, {"a.txt": "", "in/b.txt": ""})
    model(f'printf "%s\\n" "$@" > {here}/seen; echo 1')
    value = value.replace("HERE", str(here))
    one_run("./model {x} --name={x} -n{x}", factors={"x": [value, 0]}, isolate=True)
    assert lines_in(here / "seen") == [value, f"--name={value}", f"-n{value}"]


def test_so_does_the_absolute_path_of_a_folder_that_is_copied(here, model, one_run):
    write(here, {"in/a": ""})
    model(f'[ "$2" = {here}/in ] && echo 1')
    assert one_run("./model in/ {system}", systems=[f"{here}/in", "b"], isolate=True) == 1


def test_writing_through_a_value_that_is_an_absolute_path_loses_nothing(here, model):
    write(here, {"a.txt": "mine"})
    model('echo > "$3"; echo $1.$2')
    systems = [f"{here}/a.txt", f"{here}/b.txt"]
    with warns("changed-original", r"held before.*data.copy=\[a.txt\]"):
        rsflow.select("./model 1 {seed} {system}", systems, isolate=True, max_samples=RUNS, recheck=False)
    assert [path.read_text() for path in here.glob("rsflow-kept/*/*/before/a.txt")] == ["mine"]


@pytest.mark.parametrize(
    "command",
    ["cat {system}", "sh {system}", "sh -c 'cd /; cat $0' {system}", "sh -c 'cd /; cat $0' ./{system}"],
)
def test_a_value_that_is_meant_as_a_path_still_leads_to_its_file(here, one_run, command):
    write(here, {"a.sh": "echo 7 #\nexit\n7"})
    assert one_run(command, systems=["a.sh", "b.sh"], isolate=True) == 7


def test_a_plugin_keeps_its_own_keys_of_these_names():
    class Own(Procedure):
        share: float = 0.5
        copy: bool = False

    config = config_of("command", {}, {"procedure": Own, "share": 0.1, "copy": True, "data.share": "logs"})
    assert (config["procedure.share"], config["procedure.copy"], config["data.share"]) == (0.1, True, "logs")


def test_a_file_that_is_moved_over_a_log_is_read_whole(here, model):
    write(here, {"log": "", "older": "7\n"})
    model('head -n 1 "$3" | grep . || echo 0; echo $2 >> "$3"')
    with warns("undeclared-writes"):
        select(f"{here}/log")
        os.replace(here / "older", here / "log")  # which keeps its time of last modification
        assert select(f"{here}/log").dataset["sample_mean"].values.tolist() == [7, 7]


def test_a_log_that_is_deleted_starts_afresh(here, model):
    write(here, {"log": "old\n"})
    model('echo seed $2 >> "$3"; echo $1.$2')
    with warns("undeclared-writes"):
        select(f"{here}/log")
    (here / "log").unlink()
    select(f"{here}/log")
    assert len(lines_in(here / "log")) == RUNS


def test_an_input_that_only_a_later_run_needs_is_found(here, model):
    write(here, {"job.cfg": "", "in/storm": "10"})
    model('if [ $4 = 1 ]; then cat "$(dirname "$3")/in/storm"; else echo 0; fi')
    with warns("unnamed-input", "succeeded with absolute paths"):
        assert select("job.cfg {replication}").dataset["sample_mean"].values.tolist() == [5, 5]


@pytest.mark.parametrize("keys", [{}, {"copy": []}])
def test_a_failed_run_does_not_change_a_file_in_silence(here, model, keys):
    write(here, {"mine": "mine"})
    on_last_try = "" if keys else "[ -e mine ] ||"  # a second try has an empty working folder
    model(f'if [ -s "$3" ]; then {on_last_try} : > {here}/mine; exit 1; fi; echo $1.$2')
    with pytest.warns(RsflowWarning) as warnings:
        select("mine", retries=1, retry_wait=0, **keys)
    assert "mine changed during a run" in text_of(warnings, "changed-original")


@pytest.mark.parametrize("target", ["$3/out", "$3/in/out"])
def test_a_case_that_is_a_folder_gets_no_new_file_in_silence(here, model, target):
    write(here, {"cases/a/in/job": "", "cases/b/in/job": ""})
    model(f'echo > "{target}"; echo $1')
    options = {"instances": f"{here}/cases/*", "noisy": False}
    select("{instance}", copy="cases", **options)
    with warns("changed-original", r"wrote .*/out in your own folder.*data.copy=\[cases\]"):
        select("{instance}", **options)


def test_but_a_lock_file_that_is_gone_again_is_no_change(here, model):
    write(here, {"cases/a/job": "", "cases/b/job": ""})
    model('touch "$3/lock"; rm "$3/lock"; echo $1')
    assert select("{instance}", instances=f"{here}/cases/*", noisy=False).best == 2


def test_a_failure_that_passes_does_not_take_an_optional_input_away(here, model):
    write(here, {"job.cfg": "", "job.local": "7", "calls": ""})
    fails = f"echo >> {here}/calls; [ $(($(wc -l < {here}/calls) % 3)) = 1 ] && exit 1"
    model(f"{fails}; cat job.local || echo 0")
    with pytest.warns(RsflowWarning) as warnings:
        assert select("job.cfg").dataset["sample_mean"].values.tolist() == [7, 7]
    assert "succeeded when it was tried again" in text_of(warnings, "retried-run")


def test_a_system_that_always_lacks_an_input_is_repeated_only_once(here, model):
    write(here, {"job.cfg": "", "in/storm": "10", "calls": ""})
    model(f'echo $1 >> {here}/calls; cat "$(dirname "$3")/in/storm"')
    with pytest.warns(RsflowWarning) as warnings:
        select("job.cfg")
    assert lines_in(here / "calls").count("1") == 3 + 2
    assert "succeeded when it was tried again" not in text_of(warnings, "retried-run")


@pytest.mark.parametrize(
    ("words", "target"), [("{here}/work/log", "$3"), ("work/log", "work/new")], ids=["lines", "a file"]
)
def test_a_change_of_mode_does_not_show_runs_what_others_wrote(here, model, words, target):
    write(here, {"work/log": ""})
    model(f'echo $1 >> "{target}"; head -n 1 "{target}"')
    with warns("undeclared-writes"):
        select(words.format(here=here))
        for path in (here / "work").iterdir():
            path.chmod(0o664)
        assert select(words.format(here=here)).dataset["sample_mean"].values.tolist() == [1, 2]


def test_a_file_that_is_moved_over_one_that_a_run_added_is_an_input(here, model):
    write(here, {"work/job.cfg": "", "older": "7\n"})
    model("echo $1 >> work/new; head -n 1 work/new")
    with warns("undeclared-writes"):
        select("work/")
        os.replace(here / "older", here / "work/new")
        assert select("work/").dataset["sample_mean"].values.tolist() == [7, 7]


def test_so_is_one_that_is_moved_over_a_log_and_is_as_old_as_its_lines(here, model):
    write(here, {"log": ""})
    model('head -n 1 "$3" | grep . || echo 0; echo $2 >> "$3"')
    with warns("undeclared-writes"):
        select(f"{here}/log")
        write(here, {"mine": "7\n"})
        select(f"{here}/log")
        os.replace(here / "mine", here / "log")
        assert select(f"{here}/log").dataset["sample_mean"].values.tolist() == [7, 7]


@pytest.mark.parametrize("name", ["work/made/input", "work/made/deep/input"])
def test_and_one_that_the_user_puts_in_a_folder_that_a_run_made(here, model, name):
    write(here, {"work/job.cfg": ""})
    model(f"mkdir -p work/made/deep; echo > work/made/deep/$2.log; cat {name} || echo $1")
    with warns("undeclared-writes"):
        select("work/", seed=1)
        write(here, {name: "7"})
        assert select("work/", seed=2).dataset["sample_mean"].values.tolist() == [7, 7]


def test_a_log_that_is_restored_from_a_copy_still_hides_what_runs_wrote(here, model):
    write(here, {"log": "mine\n"})
    model('wc -l < "$3"; echo $2 >> "$3"')
    with warns("undeclared-writes"):
        select(f"{here}/log")
        os.replace(shutil.copy2(here / "log", here / "copy"), here / "log")
        assert select(f"{here}/log").dataset["sample_mean"].values.tolist() == [1, 1]


@pytest.mark.parametrize("target", ["$3/out", "$3/a/out"])
def test_a_cases_folder_that_is_too_long_to_list_is_watched_too(here, model, monkeypatch, target):
    monkeypatch.setattr(workspace, "MANY", 3)
    write(here, {f"cases/{case}/{name}": "" for case in "ab" for name in ("a/in", "b", "c", "d", "e")})
    model(f'echo > "{target}"; echo $1')
    with warns("changed-original", r"changed during a run.*data.copy=\[cases\]"):
        select("{instance}", instances=f"{here}/cases/*", noisy=False)


def test_a_system_that_has_once_needed_more_files_still_has_a_passing_failure_repeated(here, model):
    write(here, {"job.cfg": "", "job.local": "7", "in/storm": "7", "calls": ""})
    lacks = '[ $4 = 0 ] && exec cat "$(dirname "$3")/in/storm"'
    fails_once = f"echo $1.$4 >> {here}/calls; [ $4.$(grep -c $1.$4 {here}/calls) = 2.1 ] && exit 1"
    model(f"{lacks}; {fails_once}; cat job.local || echo 0")
    with pytest.warns(RsflowWarning):
        result = select("job.cfg {replication}", max_samples=6)
    assert result.dataset["sample_mean"].values.tolist() == [7, 7]
