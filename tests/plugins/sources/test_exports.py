"""Other tools' results files, in the layouts that their own sources write. The values are made up."""

import csv
import io
import json

import numpy as np
import pandas as pd
import pytest
from helpers import as_dict, codes_of, text_of, warns

import rsflow
from rsflow import RsflowError

WAITS = {"2": [11.5, 12.25, 10.75], "3": [7.5, 8.125, 7.25]}
RUNS = [(tills, r, wait) for tills, waits in WAITS.items() for r, wait in enumerate(waits)]
PREAMBLE = [["BehaviorSpace results (NetLogo 6.4.0)"], ["shop.nlogo"], ["trial"], ["01/02/2025"]]
PREAMBLE += [["min-pxcor", "max-pxcor", "min-pycor", "max-pycor"], [-5, 5, -5, 5]]


def quoted(rows):
    csv.writer(text := io.StringIO(), quoting=csv.QUOTE_ALL).writerows(rows)
    return text.getvalue()


def mesa(steps=(9,), agents=0):
    rows = [
        {"RunId": run, "iteration": r, "Step": step, "size": 20, "tills": int(tills), "served": step + r % 2}
        | {"wait": wait - 9 + step}
        | ({"AgentID": agent, "wealth": wait + 2 * agent - 1} if agents else {})
        for run, (tills, r, wait) in enumerate(RUNS)
        for step in steps
        for agent in range(agents or 1)
    ]
    return rows


def test_mesa(read):
    table = pd.DataFrame(mesa()).to_csv()
    assert as_dict(read(table, value="wait")) == as_dict(read(table, value="wait", paired=True)) == WAITS
    assert rsflow.select(mesa(), metric="wait", goal="min").best == "3"
    with pytest.raises(RsflowError, match="data.system=tills data.value="):
        read(table)


def test_mesa_with_steps_and_agents(read):
    assert as_dict(read(pd.DataFrame(mesa(agents=2)).to_csv(), value="wait")) == WAITS
    table = pd.DataFrame(mesa(steps=(9, 0, 3), agents=2)).to_csv(index=False)
    for value in "wait", "wealth":
        with pytest.raises(RsflowError, match="data.step=last"):
            read(table, value=value)
        assert as_dict(read(table, value=value, step="last")) == WAITS
    assert read(table, value="wait", step="mean").values[0].tolist() == [x - 5 for x in WAITS["2"]]


def test_mesa_with_the_seed_as_a_parameter(read):
    frame = pd.DataFrame(mesa())
    frame.insert(3, "seed", frame["iteration"] + 40)
    assert as_dict(read(frame.assign(iteration=0).to_csv(), value="wait", paired=True)) == WAITS


def test_mesa_with_a_parameter_that_only_sounds_like_a_seed_and_two_batches(read):
    frame = pd.DataFrame(mesa()).rename(columns={"tills": "seed_count"})
    assert as_dict(read(frame.to_csv(), value="wait")) == WAITS
    with pytest.raises(RsflowError, match="data.step=each$"):
        read(pd.concat([frame, frame.assign(wait=frame["wait"] + 1)]).to_csv(), value="wait")


def test_a_behaviorspace_table_as_written_and_saved_again(read):
    rows = [[run, "true", tills, 50, wait] for run, (tills, _, wait) in enumerate(RUNS, 1)]
    table = quoted([*PREAMBLE, ["[run number]", "rush?", "tills", "[step]", "mean [wait] of turtles"], *rows])
    again = quoted([[line.replace('"', "", 2)] for line in table.splitlines()])
    for text in table, again, again.replace("\r\n", ";;\r\n"):
        assert as_dict(read(text)) == WAITS
    with pytest.raises(RsflowError, match="data.step=last"):
        read(table + quoted([[1, "true", 2, 49, 0.5]]))


@pytest.mark.parametrize("section", ["[all run data]", "[final value]", "[initial & final values]", None])
def test_a_behaviorspace_spreadsheet(read, section):
    def row(title, cells):
        return [title, *(cell for run in range(6) for cell in cells(run))]

    def values(title, change):
        return row(title, lambda run: [50 + change, RUNS[run][2] + change, 1])

    reporters = ["[step]", "wait", "count turtles"]
    rows = [row("[run number]", lambda run: [run + 1] * 3), row("tills", lambda run: [RUNS[run][0], "", ""])]
    rows += [row("[reporter]", lambda _: reporters), values("[final]", 0)] * (
        section in (None, "[all run data]")
    )
    rows += [row("[total steps]", lambda _: [50] * 3), []]
    if section:
        rows += [
            row(section, lambda _: reporters),
            *[values("", -1)] * (section == "[all run data]"),
            values("", 0),
        ]
    assert as_dict(read(quoted(PREAMBLE + rows), value="wait")) == WAITS


def test_jaamsim(read):
    lines = ["Scenario\tReplication\t[Till].Count\t[Queue].Wait\t"]
    for tills, waits in WAITS.items():
        lines += [f"{tills}\t{r}\t{tills}.0\t{wait}\t" for r, wait in enumerate(waits, 1)]
        lines += [f"{tills}\t\t{tills}.0\t{np.mean(waits)}\t1.17", ""]
    runs = read("\n".join(lines))
    assert as_dict(runs) == WAITS and "left out: 2 rows of means" in runs.reading
    with pytest.raises(RsflowError, match="PrintReplications"):
        read("Scenario\t[Queue].Wait\n1\t2.5\n2\t3.5\n")


def test_omnetpp(read):
    records, sheet = (
        ["run,type,module,name,attrname,attrvalue,value,count,mean"],
        ["run,n,repetition,Module,Name,Value"],
    )
    for number, (tills, r, wait) in enumerate(RUNS):
        run = f"Shop-{number}-20250102-10:00:00-77"
        records += [
            f"{run},runattr,,,repetition,{r},,,",
            f"{run},itervar,,,n,{tills},,,",
            f"{run},param,Net.queue,policy,,,fifo,,",
            f"{run},scalar,Net.queue,wait:mean,,,{wait},,",
            f"{run},attr,Net.queue,wait:mean,unit,s,,,",
            f"{run},scalar,Net.queue,drops,,,{r},,",
            f"{run},scalar,Net.sink,drops,,,0,,",
            f"{run},histogram,Net.sink,life,,,,90,{wait}",
        ]
        sheet += [f"{run},{tills},{r},Net.queue,wait,{wait}", f"{run},{tills},{r},Net.queue,drops,{r}"]
    for value in "wait:mean", "Net.sink.life":
        assert as_dict(read("\n".join(records), value=value, paired=True)) == WAITS
    with pytest.raises(RsflowError, match="could be Net.queue.drops, Net.sink.drops"):
        read("\n".join(records), value="drops")
    with pytest.raises(RsflowError, match="data.where={Name:wait}"):
        read("\n".join(sheet))
    assert as_dict(read("\n".join(sheet), where={"Name": "wait"})) == WAITS


def test_scikit_learn_and_what_its_folds_can_promise(here):
    results = {"param_C": np.ma.array([2, 3, 3], object), "params": [{"C": 2}, {"C": 3}, {"C": 3}]}
    results |= {f"split{r}_test_score": np.array([WAITS[c][r] for c in "233"]) for r in range(3)}
    results |= {"mean_test_score": np.zeros(3), "split0_train_score": np.ones(3)}
    pd.DataFrame(results).to_csv("cv.csv")
    folds = pd.DataFrame(RUNS, columns=["model", "fold", "score"])
    for origin, options in (
        (results, {}),
        ("cv.csv", {"metric": "mean_test_score"}),
        (folds, {"metric": "score"}),
    ):
        result = rsflow.select(origin, **options)
        assert result.best in ("C=2", "2") and result.total_samples == 6
        assert "(heuristic). Cross-validation folds overlap" in result.guarantee
    results |= {"param_C": np.ma.array([None, 3, 3], object), "params": [{"C": None}, {"C": 3}, {"C": 3}]}
    pd.DataFrame(results).to_json("cv.json")
    assert rsflow.select("cv.json").best == rsflow.select(results).best == "C=None"
    with pytest.raises(RsflowError, match="heuristic"):
        rsflow.select(results, basis="proved")


def test_hyperfine(read, here):
    results = [{"command": "sort", "parameters": {"n": n}, "mean": 1, "times": WAITS[n]} for n in WAITS]
    results[1]["exit_codes"] = [0, 1, 0]
    runs = read(json.dumps({"results": results}))
    assert as_dict(runs) == {f"sort (n={n})": WAITS[n] for n in WAITS} and "1 runs of" in text_of(
        runs.warnings, "failures-counted"
    )
    with pytest.warns(rsflow.RsflowWarning) as caught:
        result = rsflow.select("runs.csv")
    assert codes_of(caught)[-2:] == ["slowest-wins", "not-interleaved"]
    assert result.guarantee is None and "data.time=true" in text_of(caught, "not-interleaved")
    with pytest.raises(RsflowError, match="basis=proved"):
        rsflow.select("runs.csv", basis="proved")
    (here / "runs.csv").write_text(
        json.dumps({"results": [r | {"memory_usage_byte": [7, 8, 9 + at]} for at, r in enumerate(results)]})
    )
    with pytest.warns(rsflow.RsflowWarning) as caught:
        result = rsflow.select("runs.csv", metric="memory_usage_byte", goal="min")
    assert codes_of(caught)[-1] == "inherited-peak" and result.guarantee is None
    assert result.dataset["sample_mean"].values == pytest.approx([8, 25 / 3])
    with pytest.raises(RsflowError, match="interleave orders the runs"):  # which hyperfine cannot do
        rsflow.select("runs.csv", interleave=True)
    with pytest.raises(RsflowError, match="--export-json"):
        read("command,mean,stddev,median,user,system,min,max\na,1,2,3,4,5,6,7\nb,2,3,4,5,6,7,8\n")


def test_times_that_coincide_are_no_copies(read):
    times = [0.0026949440000000003, 0.0027256620000000002, 0.0025608220000000004] * 2 + [0.00438602, 0.0031]
    results = [{"command": "a", "times": times}, {"command": "b", "times": [0.1, 0.3, 0.7]}]
    runs = read(json.dumps({"results": results}))
    assert as_dict(runs)["a"] == pytest.approx(times)


def test_google_benchmark(read):
    rows = [
        {"name": f"BM/{n}", "iterations": 9, "real_time": x, "cpu_time": 1, "time_unit": "us"}
        for n, _, x in RUNS
    ]
    for row in rows[3:]:
        row |= {"real_time": row["real_time"] * 1000, "time_unit": "ns"}
    rows += [rows[0] | {"name": f"BM/2_{name}"} for name in ("mean", "stddev", "p99")]
    rows += [rows[0] | {"error_occurred": True}]
    rows += [{"name": "BM/skipped", "error_occurred": False, "error_message": "no AVX"}] * 2
    as_csv = "Run on (2 X 2000 MHz CPU s)\n" + pd.DataFrame(rows).to_csv(index=False)
    for text in as_csv, json.dumps({"context": {}, "benchmarks": rows}):
        runs = read(text)
        assert as_dict(runs) == {f"BM/{n}": WAITS[n] for n in WAITS}
        assert "3 aggregate rows, 3 failed or skipped runs" in runs.reading and runs.export.in_blocks
    with pytest.raises(RsflowError, match="benchmark_repetitions"):
        read(pd.DataFrame(rows[2:4]).to_csv(index=False))


def test_only_the_user_can_say_that_google_benchmark_interleaved_its_runs(here):
    """With random interleaving too, it writes each benchmark's repetitions together."""
    rows = [{"name": f"BM/{n}", "iterations": 9, "real_time": x, "cpu_time": 1} for n, _, x in RUNS]
    for name, part in ("all", rows), ("one", rows[:3]), ("other", rows[3:]):
        (here / f"{name}.json").write_text(json.dumps({"benchmarks": part}))
    with warns("not-interleaved", "does not record.*give interleave=true"):
        unsaid = rsflow.select("all.json", goal="min")
    assert unsaid.guarantee is None and "block" not in str(unsaid)
    said = rsflow.select("all.json", goal="min", interleave=True)
    assert "(heuristic). That rests on your word" in said.guarantee and not said.dataset.attrs.get("paired")
    with warns("not-interleaved", "a time of its own"):
        assert rsflow.select(["one.json", "other.json"], goal="min", interleave=True).guarantee is None


def test_interleaved_runs_that_drift_are_sent_to_rounds(here):
    rng = np.random.default_rng(0)
    order = rng.permutation(np.repeat([0, 1], 40))
    times = 100 + order + np.linspace(0, 20, order.size) + rng.normal(size=order.size)
    rows = [
        {"name": f"BM/{n}", "iterations": 9, "real_time": x, "cpu_time": 1}
        for n in (0, 1)
        for x in times[order == n]
    ]
    (here / "drift.json").write_text(json.dumps({"benchmarks": rows}))
    with warns("serial-correlation", "speed drifted.*data.time=true"):
        assert rsflow.select("drift.json", goal="min", interleave=True).guarantee is None


def test_a_third_partys_reader(cli, here):
    (here / "ours.py").write_text(
        "from rsflow.plugin import Export, hookimpl\n"
        "@hookimpl\n"
        "def rsflow_read_export(content):\n"
        "    if content.head[0] == ['ShopSim 2']:\n"
        "        return Export('ShopSim log', content.frame(header=1), ['tills'], ['wait'])\n"
    )
    (here / "log.csv").write_text("ShopSim 2\ntills,n,wait\n" + "".join(f"{t},{r},{x}\n" for t, r, x in RUNS))
    ran = cli("data=table data.path=log.csv goal=min plugins=[ours.py]")
    assert ran.out.startswith("Choose tills = 3: ")
    assert "\n\nRead log.csv (ShopSim log) as 2 systems" in ran.out
