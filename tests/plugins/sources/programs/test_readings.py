"""A program's result: many matches of a pattern, and a table in {outfile}."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from helpers import lines_in, warns
from rsflow_plugins.sources.programs import readings

import rsflow
from rsflow import RsflowError
from rsflow.plugin import RunFailed

pytestmark = pytest.mark.filterwarnings("error::rsflow.RsflowWarning")

# By its last vehicle system 1 is the lower, and by all of them system 2.
VEHICLES = (
    'echo >> calls; for lost in $((20 / $1)) $((20 / $1)) $1; do echo "lost=$lost.$2"; done; echo cost=$1.$2'
)
PATTERN = r"lost=(?P<lost>\S+)|cost=(?P<cost>\S+)"
ROWS, LAST = "doubtful-rows", "last-value-only"


def select(**options):
    usual = {"pattern": PATTERN, "goal": "min", "delta": 3, "recheck": False}
    return rsflow.select("./model {system} {seed}", [1, 2], **usual | options)


@pytest.fixture
def written(here, one_run):
    """What is read from an {outfile} with this content."""

    def read(content, **keys):
        (here / "content").write_bytes(content if isinstance(content, bytes) else content.encode())
        found = one_run("sh -c 'cp content $0' {outfile} {system}", **keys)
        if isinstance(found, dict):
            return {name: np.asarray(values).tolist() for name, values in found.items()}
        return found

    return read


def test_all_matches_are_the_runs_values(model, one_run):
    model(VEHICLES)
    assert select(metric="mean(lost)").best == 2
    assert one_run("./model {system} 0", pattern=r"lost=(\S+)", metric="p95(output)") == [20, 20, 1]
    assert one_run("./model {system} 0", pattern=PATTERN, metric="p95(lost)") == {
        "lost": [20, 20, 1],
        "cost": 1,
    }


def test_matches_count_from_the_start_of_a_long_output(model, one_run):
    model("echo lost=7; yes | head -c 3000000; echo lost=1")
    assert one_run("./model {system}", pattern=r"lost=(\S+)", metric="mean(output)") == [7, 1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"metric": "lost"}, {"pattern": r"lost=(\S+)"}, {"metric": "lost", "workers": 2}]
)
def test_with_no_statistic_the_last_match_is_taken_with_a_warning(model, options):
    model(VEHICLES)
    for _ in "a selection", "and its resume":
        with warns("last-value-only", "matches 3 values"):
            assert select(out="run", **options).best == 1


@pytest.mark.slow
def test_a_journal_of_last_matches_is_not_taken_for_all_of_them(here, model):
    model(VEHICLES)
    select(metric="cost", out="run")  # nothing that it uses has several matches
    with warns("last-value-only", "3 values of lost"):
        select(metric="lost", out="run")
    assert select(metric="mean(lost)", out="run") == select(metric="mean(lost)")
    calls = lines_in(here / "calls")
    assert select(metric="mean(lost)", out="run").best == 2 and lines_in(here / "calls") == calls


@pytest.mark.parametrize(
    "content",
    [
        "wait,cost\n1.5,7\n2.5,8\n",
        "id;kind;wait;cost\r\n;car;1,5;7\r\n;bus;2,5;8\r\n".encode("utf-16"),
        '\ufeff# made by sim 2\n\n"Wait"\t"cost"\n(s)\t($)\n1.5\t7\n\n2.5\t8\n\n',
        "wait cost\n1.5 7\n2.5 8",
        "who,wait,cost\na,1.5,7\nb,2.5,8\nTotal,4,15\n",
        "who,wait,cost\nTotal,4,15\na,1.5,7\nb,2.5,8\n# seed,77\n",
        "id,wait,cost\n1,1.5,7\n2,2.5,8\n\nruntime,300\n",
        "id,wait,cost\n1,1.5,7\n2,2.5,8\n,4,15\n",
        "who,wait,cost\na,1.5,7\nb,2.5,8\nAll,2,7.5\n",
        "who,wait,cost\nAnn,1.5,7\nMax,2.5,8\n",
        "wait,cost\n1.5,7\nwait,cost\n2.5,8\n",
        '[{"wait": 1.5, "cost": 7},\n {"wait": 2.5, "cost": 8}]',
        '[{"wait": 1.5, "cost": 7}, {"wait": 2.5, "cost": 8}]',
    ],
)
def test_a_table_is_read_as_tolerantly_as_any(written, content):
    found = written(content, metric="mean(wait)")
    assert (found["wait"], found["cost"]) == ([1.5, 2.5], [7, 8])


@pytest.mark.parametrize(
    ("content", "metric", "expected"),
    [
        ("wait\n1\n2\n", "mean(wait)", {"wait": [1, 2]}),
        ("wait\n1\n2\n", "mean(output)", [1, 2]),
        ("1\n2\n", "mean(output)", [1, 2]),
        ("wait\n3\n", None, 3),
        ("wait\n1,5\n2,25\n", "mean(wait)", {"wait": [1.5, 2.25]}),
        ("started 5\nended\n3\n", None, 3),
        ('{"wait": 1}\n{"wait": 2}\n', "p95(wait)", {"wait": [1, 2]}),
        ("wait,cost\n", "p95(wait)", {"wait": [], "cost": []}),
        ("p95(wait),cost\n4,5\n", "p95(wait)", {"p95(wait)": [4], "cost": [5]}),
        ("wait,cost\n1,oops\n2,3\n3,4\n", "mean(wait)", {"wait": [1, 2, 3]}),
        ("[\n1,\n2\n]", "mean(output)", [1, 2]),
    ],
)
def test_other_files(written, content, metric, expected):
    assert written(content, metric=metric) == expected


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("wait,cost\n1,7\noops,8\n3,9\n", "Line 3: column 'wait' holds 'oops'"),
        ('wait,cost\n"1,234",7\n', "data.decimal"),
        ("1,2\n3,4\n", "header"),
        ("it crashed", "cannot be read as a table, a number or JSON"),
    ],
)
def test_a_table_that_cannot_be_read(written, content, words):
    with pytest.raises(RunFailed, match=words):
        written(content, metric="mean(wait)")


def test_a_table_of_one_row_is_ranked_and_one_of_several_needs_a_statistic(model):
    model('printf "wait,cost\\n$1.$2,5\\n" > "$3"')
    command = "./model {system} {seed} {outfile}.csv"
    result = rsflow.select(command, [1, 2], metric="wait", delta=1, n0=3)
    assert result.best == 2 and result.dataset["metric_mean"].sel(metric="cost").values.tolist() == [5, 5]
    model('printf "wait,cost\\n1,5\\n2,5\\n" > "$3"')
    with pytest.raises(RsflowError, match=r"has 2 values.*p95\(wait\)"):
        rsflow.select(command, [1, 2], metric="wait", delta=1)


@pytest.mark.parametrize(
    ("body", "metric", "code", "words"),
    [
        ('printf "wait,id\\n$1.$2,1\\nNA,2\\n3,3" > "$3"', "mean(wait)", ROWS, "1 of 3 rows have no wait"),
        ('printf "wait\\n9\\n$1.$2" > "$3"', None, LAST, "has 2 values"),
        (
            f'echo \'{json.dumps({"a": 1})}\' > $3; echo "{{\\"a\\": $1.$2}}" >> $3',
            "a",
            LAST,
            "2 values of a",
        ),
        ('printf "wait\\n$1.$2\\nNA\\n3" > "$3"', "mean(wait)", ROWS, "1 of 3 rows have no wait"),
        ('printf "wait\\n9\\nNA\\n$1.$2" > "$3"', "mean(output)", LAST, "only the last line counts"),
        ('printf "id,wait\\n1,$1.$2\\n2,3\\n3,4\\ntime,9" > "$3"', "mean(wait)", ROWS, "leaves out line 5"),
        ('printf "id,wait\\na,$1.$2\\nb,3\\nmax,99" > "$3"', "mean(wait)", ROWS, "is counted, on line 4"),
        ('printf "log\\nmore\\n9\\n$1.$2" > "$3"', "mean(output)", LAST, "only the last line counts"),
    ],
)
def test_no_value_is_left_out_in_silence(model, body, metric, code, words):
    model(body)
    with warns(code, words):
        rsflow.select("./model {system} {seed} {outfile}", [1, 2], metric=metric, max_samples=6)


def test_a_statistic_of_too_long_an_output_is_refused(model, one_run, monkeypatch):
    monkeypatch.setattr(readings, "WHOLE", 10)
    model("echo lost=1; echo lost=2; echo lost=3")
    with pytest.raises(RunFailed, match="all of it is needed"):
        one_run("./model {system}", pattern=r"lost=(\S+)", metric="mean(output)")


def test_of_two_files_with_a_suffix_neither_is_guessed(model, one_run):
    model('echo 1 > "$2.csv"; echo 2 > "$2.log"')
    with pytest.raises(RunFailed, match="outfile"):
        one_run("./model {system} {outfile}")


@pytest.mark.parametrize(
    ("content", "keys", "expected"),
    [
        (r"id;wait\n1;1.234\n", {"decimal": "."}, [1.234]),
        (r"id;wait\n1;1.234\n", {"decimal": ","}, [1234]),
        (r"kind,wait\nmean,1\nmean,2\n", {}, [1, 2]),
    ],
)
def test_a_given_decimal_mark_and_rows_that_are_all_means(model, one_run, content, keys, expected):
    model(f'printf "{content}" > "$2"')
    found = one_run("./model {system} {outfile}", metric="mean(wait)", **keys)
    assert np.asarray(found["wait"]).tolist() == expected


def test_a_limit_takes_all_the_matches_too(model):
    model('echo "lost=$((20 * $1 - 20)).$2"; echo lost=0; echo "gain=$1.$2"')
    options = {"pattern": r"lost=(?P<lost>\S+)|gain=(?P<gain>\S+)", "metric": "gain", "delta": 1}
    limit = "mean(lost) <= 5 +- 2"
    assert rsflow.select("./model {system} {seed}", [1, 2], constraints=limit, **options).best == 1


def test_a_program_may_print_utf_16(here, one_run):
    (here / "said").write_text("done\r\n4.5\r\n", encoding="utf-16")
    assert one_run("sh -c 'cat said' {system}") == 4.5


@pytest.mark.slow
def test_a_journal_that_records_no_warnings_is_not_pooled_either(here, model):
    model(VEHICLES)
    select(metric="cost", out="run")
    with closing(sqlite3.connect("run/journal.sqlite")) as db, db:
        db.execute("DELETE FROM meta WHERE key = 'origins'")
    assert select(metric="mean(lost)", out="run") == select(metric="mean(lost)")


@pytest.mark.slow
def test_a_study_warns_too(model):
    model(VEHICLES)
    config = {"data": "command", "data.command": "./model {system} {seed}", "data.systems": [1, 2]}
    with warns("last-value-only"):
        rsflow.run(
            config | {"data.pattern": PATTERN, "data.metric": "lost", "macroreps": 2, "max_samples": 2}
        )
