"""What a refusal shows, asks and offers. Whatever it offers must work."""

import io
import json
import pickle
import re
import shlex
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import warns
from rsflow_plugins.sources.tables import exports, read_runs
from test_exports import mesa
from test_table_account import FORKS, GRIDS, KEYS, TASKS, crossed
from test_table_meaning import IN_DOUBT

import rsflow
from rsflow import RsflowError
from rsflow.cli.blanks import command_with
from rsflow.plugin import Blanks, Doubt

RUNS = crossed(rep=range(4))
RNG = np.random.default_rng(0)
REPORT = """Clinic model, summary of run 1
Date: 1 May
Time in the waiting room  9.5  0.0  28.1  121
Time at the desk  3.5  0.0  7.1  111
Run ended after 300 minutes
Nurses busy on average  0.75  0  1
Patients who left without being seen  4
"""
NOT_RUNS = {
    "a grid": (GRIDS["two settings"], "12 settings with one run of each"),
    "a search": (
        pd.DataFrame({"Trial": range(6), "gain": RNG.normal(9e3, 99, 6), "rate": RNG.random(6) / 1e3}),
        "6 trials with one run of each.*confirm its leaders",
    ),
    "a tracker": (
        pd.DataFrame({"status": ["done", "failed"] * 3, "model": list("uvwxyz"), "loss": RNG.random(6)}),
        "6 settings with one run of each",
    ),
    "means": (
        RUNS.groupby("plan")["wait"].agg(["mean", "std", "count"]).reset_index(),
        "summaries, not runs.*Export a row for each run",
    ),
    "means with no spread": (
        GRIDS["numbers"].assign(replications=40),
        "summaries, not runs.*replications",
    ),
    "wide curves": (
        GRIDS["many"].pivot(index="load", columns="plan", values="wait").reset_index(),
        "curves.*load",
    ),
    "long curves": (crossed(step=range(9)), "curves.*step"),
    "a report": (REPORT, "a report or a log, not a table.*Export"),
}
NESTED = {
    "id": "x",
    "results": {
        "prompts": [{"id": "p", "metrics": {"score": 1}}],
        "results": [
            {"id": f"r{at}", "model": {"id": row.plan}, "score": row.wait, "grade": {"score": row.cost}}
            for at, row in RUNS.iterrows()
        ],
    },
}
REFUSED = (
    IN_DOUBT
    | {name: table for name, (table, _) in NOT_RUNS.items()}
    | {
        "two outputs": RUNS,
        "names that need quotes": RUNS.set_axis(["my plan", "rep", "a,b [$x]", "it's \\"], axis=1),
        "names that repeat": RUNS.set_axis(["plan", "rep", "x", "x"], axis=1),
        "no header": RUNS.to_csv(index=False, header=False),
        "nested": json.dumps(NESTED),
        "forks": json.dumps([{"plan": plan, "wait": forks} for plan, forks in FORKS.items()]),
        "mesa": pd.DataFrame(mesa(steps=(0, 9))),
        "tasks": TASKS,
        "a header of numbers": "40,45,50\n41.5,44.5,43.5\n42.5,47.5,41.5\n43.5,45.5,40.5\n",
        "a doubtful mark": 'a,b\n"1,234",987\n"1,345",976\n"1,111",999\n',
        "steps of one run": crossed(step=range(40)).drop(columns="cost"),
    }
)
WARNED = {
    "one run of each": GRIDS["numbers"],
    "one run of each pair": GRIDS["two settings"],
    "failures": RUNS.assign(**{"run status": ["all ok, yes"] * 7 + ["crashed"]}),
}
KEY = re.compile(r"""(?:'data\.\w+=[^']+'|data\.\w+=(?:'[.,]'|[\w{}:]+))""")


def offers_a_command(error):
    return "The likeliest reading is" in str(error)


def save(table, path):
    path.write_text(table if isinstance(table, str) else table.to_csv(index=False))
    return "data=table", f"data.path={path.name}", "out=run"


@pytest.mark.parametrize("kind", NOT_RUNS)
def test_a_file_that_is_not_runs_is_called_what_it_is(kind, cli, here):
    table, words = NOT_RUNS[kind]
    ran = cli("", *save(table, here / "runs.csv"))
    assert ran.status == 1 and re.search(words, ran.err) and "rsflow data=" not in ran.err


@pytest.mark.parametrize(
    ("kind", "system", "value"), [("means", "plan", "mean"), ("a tracker", "model", "loss")]
)
def test_so_it_is_when_its_columns_are_given(kind, system, value):
    with pytest.raises(RsflowError, match=NOT_RUNS[kind][1]):
        read_runs(NOT_RUNS[kind][0], system=system, value=value)


@pytest.mark.slow
@pytest.mark.parametrize("kind", REFUSED)
def test_all_that_a_refusal_offers_works(kind, cli, here):
    arguments = save(REFUSED[kind], here / "runs.csv")
    refusal = cli("", *arguments)
    assert refusal.status == 1
    commands = re.findall(r"^  rsflow (.*)", refusal.err, re.MULTILINE)
    for command in (each for each in commands if Blanks.ONE not in each):
        assert cli(command).status == 0, command
    # A key that a sentence names gets past this refusal, beside those that name the columns.
    columns = [
        word for word in shlex.split("".join(commands[:1])) if re.match("data.(system|value|col)", word)
    ]
    columns = [word for word in columns if Blanks.ONE not in word]
    for key in KEY.findall(refusal.err.splitlines()[0]):
        ran = cli(key, *arguments, *columns)
        assert ran.status == 0 or ran.err.splitlines()[0] not in refusal.err, key
    for number, name in re.findall(
        r"^ *(\d+) +(.+?) +(?:text|(?:whole )?numbers|empty) +\d", refusal.err, re.MULTILINE
    ):
        for given in name, number:
            try:
                read_runs("runs.csv", [exports.read], value=given)
            except RsflowError as error:
                assert not re.search("Unknown|Give one|columns are named|no header", str(error)), given


@pytest.mark.slow
@pytest.mark.parametrize("kind", WARNED)
def test_what_a_warning_offers_mends_it(kind, cli, here):
    arguments = *save(WARNED[kind], here / "runs.csv"), "data.system=plan", "data.value=wait"
    (warning,) = re.findall("Warning: (.*)", cli("", *arguments).out)
    ran = cli(KEY.findall(warning)[-1], *arguments)
    assert ran.status == 0 and warning not in ran.out and "With probability" in ran.out


@pytest.mark.parametrize(
    "table",
    [
        RUNS,
        RUNS.drop(columns=["rep", "cost"]).assign(name=list("stuvwxyz")),
        crossed(kind=["p", "q"], rep=range(3))
        .drop(columns="cost")
        .eval("wait = wait * 1e4 ** (kind == 'p')"),
    ],
    ids=["two outputs", "a column with no role", "scales of different metrics"],
)
def test_no_command_is_offered_without_evidence(table):
    with pytest.raises(RsflowError) as caught:
        read_runs(table)
    assert not offers_a_command(caught.value)


def test_advice_that_would_fail_is_not_offered():
    with pytest.raises(RsflowError, match="alone does not mend it") as caught:
        read_runs(crossed(rep=[1], tick=range(3)), system="plan", value="wait", replication="rep")
    assert not isinstance(caught.value, Doubt)


def test_the_table_is_shown_with_a_command_to_fill_in(cli, here):
    err = cli("goal=min", *save(RUNS.assign(note="\x1b[2Jhi"), here / "runs.csv")).err
    assert re.search(rf"^ *a +0 +{RUNS['wait'][0]} +{RUNS['cost'][0]}", err, re.MULTILINE)
    assert re.search(r"1 +plan +text +2 +a\n2 +rep +whole numbers +4 +0\n3 +wait +numbers +8 ", err)
    assert err.endswith(
        "rsflow goal=min data=table data.path=runs.csv out=run data.system=___ data.value=___\n"
    )
    assert "\x1b" not in err
    with pytest.raises(Blanks, match=r"select\(..., system='___', metric='___'\)$"):
        rsflow.select(RUNS)


@pytest.fixture
def typed(monkeypatch):
    def typed(answers):
        keyboard = io.StringIO(answers)
        keyboard.isatty = lambda: True
        monkeypatch.setattr(sys, "stdin", keyboard)
        monkeypatch.setattr(sys.stderr, "isatty", lambda: True)

    return typed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "answers", "keys"),
    [
        (RUNS, "PLAN\nwiat\n3\n", "data.system=plan data.value=wait"),
        (crossed(n=[2, 4], rep=range(3)), "plan, 2\ncost\n", "'data.system=[plan,n]' data.value=cost"),
        (REFUSED["names that need quotes"], "1\n3\n", """'data.system="my plan"' 'data.value="a,b [$x]"'"""),
        (RUNS[["wait", "cost"]], "2\nwait,cost\n", "'data.columns=[wait,cost]'"),
        (REFUSED["nested"], "results.model.id\nresults.score\n", "data.value=results.score"),
    ],
)
def test_a_terminal_is_asked_for_the_blanks(table, answers, keys, cli, here, typed):
    typed(answers)
    ran = cli("", *save(table, here / "runs.csv"))
    command = ran.err.strip().splitlines()[-1]
    assert ran.status == 0 and command.endswith(keys) and ("wiat" in answers) == ("Did you mean" in ran.err)
    assert cli(command.removeprefix("  rsflow")).out == ran.out


@pytest.mark.parametrize("answers", ["", "plan\n\n"])
def test_no_answer_leaves_the_blanks(answers, cli, here, typed):
    typed(answers)
    ran = cli("", *save(RUNS, here / "runs.csv"))
    assert ran.status == 1 and ran.err.count("The first of") == 1 and ran.err.endswith("data.value=___\n")


@pytest.mark.parametrize(
    "labels",
    [
        [f"chance_of_a_first_visit={p}, chance_of_coming_back_again={q}" for p in (0.1, 0.2) for q in (1, 2)],
        [f"{'x' * 60}{at}{'y' * 60}" for at in range(4)],
    ],
)
def test_shortened_labels_stay_distinct(labels):
    text = str(rsflow.select({label: RNG.normal(size=3) for label in labels}))
    _, table, remarks, _ = text.split("\n\n")
    rows = re.split(r"(?m)^option +verdict .*\n", table)[1].splitlines()[:4]
    assert len({row.split("  ")[0] for row in rows}) == 4 and max(map(len, rows)) <= 100
    assert f"({labels[0]}; ...)" in remarks.splitlines()[0]


def test_advice_keeps_the_rows_that_were_asked_for():
    rows = crossed(load=[30, 70], rep=range(3), metric=["wait", "cost"])
    with pytest.raises(Doubt) as caught:
        read_runs(rows, **KEYS, where={"load": 30})
    assert caught.value.keys["data.where"] == {"load": 30, "metric": "wait"}


def test_no_command_is_offered_that_pools_a_setting():
    with pytest.raises(Blanks):
        read_runs(crossed(load=[30, 70], rep=range(3)).drop(columns="cost"), system="plan", value=None)


def test_no_command_is_offered_that_leaves_a_system_one_run():
    with pytest.raises(RsflowError) as caught:
        read_runs(crossed(rep=range(4), tick=range(3)).iloc[:15], **KEYS)
    assert not offers_a_command(caught.value)


def test_a_form_keeps_the_keys_that_led_to_it(here):
    (here / "runs.csv").write_text(
        "plan,40,45\n" + RUNS.drop(columns="rep").to_csv(index=False, header=False)
    )
    with pytest.raises(Blanks) as caught:
        read_runs("runs.csv")
    assert all(form["data.header"] for form in caught.value.forms.values())


def test_outputs_of_unlike_sizes_are_not_offered_as_systems():
    rows = pd.DataFrame({"instance": list("stuvwxyz"), "Dauer": RUNS["wait"], "Kosten": RUNS["cost"] / 2})
    with pytest.raises(RsflowError) as caught:
        read_runs(rows)
    assert not offers_a_command(caught.value)


def test_an_offered_key_takes_the_place_of_the_one_given():
    assert command_with(["+data.step=each"], {"data.step": "last"}) == "rsflow data.step=last"


def test_an_answer_is_a_name_before_it_is_a_number(cli, here, typed):
    typed("plan\n4\n")
    ran = cli("", *save(RUNS.rename(columns={"wait": "4"}), here / "runs.csv"))
    assert "the value is 4;" in ran.out


def test_piped_input_is_not_taken_for_answers(cli, here, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("plan\nwait\n"))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert cli("", *save(RUNS, here / "runs.csv")).status == 1 and sys.stdin.tell() == 0


def test_an_outcome_is_not_offered_as_part_of_the_system():
    rows = crossed(rep=range(12)).drop(columns="cost").assign(winner=["red", "blue", "blue"] * 8)
    with pytest.raises(Blanks):
        read_runs(rows)


def test_systems_are_offered_by_their_names_and_not_by_a_figure_of_theirs():
    records = [
        {"benchmark": plan, "ci": [at, at + 0.5], "wait": FORKS[plan]} for at, plan in enumerate(FORKS)
    ]
    with pytest.raises(Doubt, match="data.system=benchmark data.value=wait data.step=mean$"):
        read_runs(records)


def test_advice_on_a_header_is_tried_under_a_statistic_too(here):
    (here / "runs.csv").write_text("40,45,50\n41.5,44.5,43.5\n42.5,oops,41.5\n43.5,45.5,40.5\n")
    with pytest.raises(RsflowError, match="alone does not mend it.*'oops'"):
        rsflow.select("runs.csv", metric="median(output)")


def test_several_outputs_are_caught_as_a_doubt_and_as_blanks():
    with pytest.raises(Doubt) as caught:
        rsflow.select(RUNS)
    for error in caught.value, pickle.loads(pickle.dumps(caught.value)):
        assert error.keys == {"data.system": "plan", "data.value": "wait"} and "not plain" in error.cause
        assert error.arguments == ["data.system=plan", "data.value=wait"]
        assert error.advice == "select(..., system='plan', metric='wait')" and "metric=" in error.advice
        assert isinstance(error, Blanks) and error.choices[4] == "cost"
        assert error.forms == {"a row for each run": {"data.system": "___", "data.value": "___"}}
        by_form = {"a row for each run": "select(..., system='___', metric='___')"}
        assert dict(error.advice) == dict(error.advice.items()) == by_form
        assert {form: error.advice[form] for form in error.advice} == by_form


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        (crossed(rep=range(3), step=range(3)), {"system": "plan", "value": "wait", "step": "last"}),
        (crossed(load=[30, 70], rep=range(3)), {"system": ["plan", "load"], "value": "wait"}),
        (NOT_RUNS["wide curves"][0], {"columns": ["a", "b"]}),
        ("oops,2.5,1.5\n1.5,2.5,1.5\n3.5,1.5,2.5\n", {"header": False}),
        ("plan,x0,x1,x2\nnew,3,6,8\nold,6,6,40\n", {"system": "plan", "columns": ["x0", "x1", "x2"]}),
    ],
    ids=["steps", "two factors", "curves", "advice that meets a bad cell", "systems in rows"],
)
def test_a_refusal_that_offers_no_command_is_a_doubt_with_a_guess(table, keys, here):
    save(table, here / "runs.csv")
    with pytest.raises(Doubt) as caught:
        read_runs("runs.csv")
    assert caught.value.keys == {f"data.{key}": value for key, value in keys.items()}
    assert not offers_a_command(caught.value)


def test_a_table_with_no_repeated_runs_gets_no_guess():
    with pytest.raises(RsflowError, match="summaries") as caught:
        read_runs(NOT_RUNS["means"][0])
    assert not isinstance(caught.value, Doubt)


@pytest.mark.parametrize("value", ["cost", "3", "no such column"])
def test_metric_decides_over_value(value):
    with warns("idle-keyword", "metric='wait' decides"):
        result = rsflow.select(RUNS, system="plan", metric="wait", value=value)
    assert result.dataset["sample_mean"].values == pytest.approx(RUNS.groupby("plan")["wait"].mean())


@pytest.mark.filterwarnings("error")
def test_metric_and_value_may_name_the_same_column():
    assert rsflow.select(RUNS, system="plan", metric="wait", value="WAIT").dataset.attrs["metric"] == "wait"
