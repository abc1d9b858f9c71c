"""data.time=true. No test here depends on how fast the machine is, beyond the length of a sleep."""

import sys
from collections import Counter

import pytest
from helpers import codes_of, eventually, gone, lines_in, text_of, warns

import rsflow
from rsflow import RsflowError, RsflowWarning
from rsflow.plugin import RunFailed

pytestmark = pytest.mark.filterwarnings("error::rsflow.RsflowWarning")


@pytest.mark.slow
def test_what_is_measured(one_run):
    asleep = one_run("sleep {system}", systems=[0.3, 1], time=True)
    assert asleep["seconds"] >= 0.3 > 2 * asleep["cpu_seconds"]
    assert asleep["peak_mb"] < 8  # and not the hundreds of this process
    code = "import time; x = b'a' * {system}; exec('while time.process_time() < 0.2: pass')"
    child = one_run(
        ["sh", "-c", '"$0" -S -c "$1"; true', sys.executable, code], systems=[10**8, 1], time=True
    )
    assert 100 < child["peak_mb"] < 130 and child["cpu_seconds"] >= 0.19


@pytest.mark.slow
def test_the_fewest_seconds_win_in_rounds_after_a_first_run(here, model, cli):
    model('echo $1 >> calls; [ -e "warm$1" ] || { touch "warm$1"; [ $1 = 0.3 ] || sleep 1; }; sleep $1')
    line = "data=command data.time=true data.systems=[0.3,0] max_samples=6 out=run"
    ran = cli(line, "data.command=./model {system}")
    result, calls = rsflow.load("run"), lines_in(here / "calls")
    assert result["selected"] == 1 and result["sample_mean"][1] < 0.3 and "Warning" not in ran.out
    assert Counter(calls) == {"0.3": 4, "0": 4} and calls[0] == calls[1] and {*calls[4:6]} == {*calls[6:]}
    assert result["metric"].values.tolist() == ["seconds", "cpu_seconds", "peak_mb"]
    assert "Warning" not in cli(line, "data.command=./model {system}").out  # a resume
    assert lines_in(here / "calls") == calls


@pytest.mark.slow
def test_a_programs_own_metrics_are_kept_and_rechecked(here, model):
    model('echo >> calls; echo "{\\"score\\": $1.$2}"')
    options = {"time": True, "metric": "score", "constraints": "seconds <= 60 +- 1", "delta": 1, "out": "run"}
    result = rsflow.select("./model {system} {seed}", [1, 3], **options)
    assert result.best == 3 and len(lines_in(here / "calls")) == result.total_samples + 2 + 1
    model('echo "{\\"score\\": 1$1.$2}"')
    with pytest.raises(RsflowError, match="another problem"):
        rsflow.select("./model {system} {seed}", [1, 3], **options)


def test_arguments_reach_a_timed_program_unchanged(here, model, one_run):
    model('printf "%s\\n" "$@" > seen')
    label = "$(touch hacked) 'a' \"b\" *"
    one_run("./model {system} ''", systems=[label, 2], time=True)
    assert lines_in(here / "seen") == [label, ""] and not (here / "hacked").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("echo no >&2; exit 3", "`./model 1` exited with status 3.\n  no"),
        ("kill -SEGV $$", "killed by signal 11"),
        ("kill -KILL $$", "killed by signal 9"),
        ("sleep 100 & echo $! $$ > children; wait", "timed out"),
    ],
)
def test_a_run_that_fails_is_not_a_fast_one(here, model, one_run, body, words):
    model(body)
    with pytest.raises(RunFailed, match=words):
        one_run("./model {system}", time=True, timeout=1 if "sleep" in body else 60)
    eventually(lambda: all(gone(pid) for line in lines_in(here / "children") for pid in line.split()))


@pytest.mark.parametrize(
    ("command", "options", "code", "words"),
    [
        ("true {system}", {"goal": "max"}, "slowest-wins", "the most seconds"),
        ("echo '{\"seconds\": {system}.{seed}}'", {}, "metric-clash", "its own seconds"),
    ],
)
def test_warnings(here, command, options, code, words):
    with warns(code, words):
        rsflow.select(command, [1, 2], time=True, max_samples=4, **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"interleave": False}, "Leave interleave=false out"),
        ({"procedure": "kn"}, "in rounds"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(RsflowError, match=words):
        rsflow.select("true {system}", [1, 2], time=True, delta=1, **options)


@pytest.mark.slow
def test_a_megabyte_is_a_million_bytes(here):
    code = "x = b'a' * {system}"
    result = rsflow.select([sys.executable, "-S", "-c", code], [10**7, 21 * 10**7], time=True, max_samples=2)
    small, large = result.dataset["metric_mean"].sel(metric="peak_mb").values
    assert large - small == pytest.approx(200, abs=3)


def test_a_statistic_of_a_timing_is_not_rechecked(here):
    command = "sh -c 'echo >> calls' {system} {seed}"
    result = rsflow.select(command, [1, 2], time=True, metric="median(seconds)", max_samples=8)
    first_runs = 2
    calls = (here / "calls").read_text().count("\n")
    assert calls == result.total_samples + first_runs


def test_timed_runs_and_others_are_not_mixed(here):
    options = {"metric": "score", "max_samples": 4, "out": "run"}
    rsflow.select(command := "echo '{\"score\": {system}.{seed}}'", [1, 2], interleave=True, **options)
    with pytest.raises(RsflowError, match="another problem"):
        rsflow.select(command, [1, 2], time=True, **options)


@pytest.mark.slow
def test_old_timings_of_an_edited_script_carry_no_guarantee(here):
    script, arguments = here / "new.sh", ("sh -c {system}", ["true", "sh new.sh"])
    script.write_text("sleep 0.01")
    assert rsflow.select(*arguments, time=True, delta=9, out="run").guarantee
    script.write_text("true")
    with pytest.warns(RsflowWarning) as caught:
        result = rsflow.select(*arguments, time=True, delta=9, out="run")
    assert result.guarantee is None and "new.sh" in text_of(caught, "changed-model")
    assert codes_of(caught) == ["old-measurements", "changed-model"]


@pytest.mark.slow
@pytest.mark.parametrize("old", [None, "old"])
@pytest.mark.parametrize("written", ["$1", "same"])
def test_a_programs_own_output_is_no_change_of_model(here, model, old, written):
    model(f'echo {written} > "$2"')
    if old:
        (here / "out.txt").write_text(old)
    for _ in range(3):
        assert rsflow.select("./model {system} out.txt", [1, 2], time=True, delta=9, out="run").guarantee


@pytest.mark.slow
def test_but_an_input_that_another_names_is(here):
    for name, text in {"a.cfg": "input = a.txt", "b.cfg": "", "a.txt": "1"}.items():
        (here / name).write_text(text)
    rsflow.select("true {system}", ["a.cfg", "b.cfg"], time=True, delta=9, out="run")
    (here / "a.txt").write_text("2")
    with pytest.warns(RsflowWarning):
        assert not rsflow.select("true {system}", ["a.cfg", "b.cfg"], time=True, delta=9, out="run").guarantee
