"""Reading finished runs from tables, as people save them."""

import sys

import numpy as np
import pandas as pd
import pytest
from helpers import as_dict
from rsflow_plugins.sources.tables import read_runs

from rsflow import RsflowError

RUNS = {"base": [1210.5, 980.25, 1100.75, 1034.5], "café": [870.5, 1002.25, 910.0, 955.75]}
LONG = "plan,rep,cost\n" + "".join(f"{k},{r},{x}\n" for k in RUNS for r, x in enumerate(RUNS[k], 1))
WIDE = "base,café\n" + "".join(f"{a},{b}\n" for a, b in zip(*RUNS.values(), strict=True))
COLUMNS = {"system": ["plan"], "value": "cost"}
LAYOUTS = pytest.mark.parametrize("table, options", [(LONG, COLUMNS), (WIDE, {})], ids=["long", "wide"])


def noted(runs, words):
    return any(words in note for note in runs.notes)


@pytest.fixture
def workbook(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")

    def workbook(**sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "runs.xlsx")
        return tmp_path / "runs.xlsx"

    return workbook


@LAYOUTS
def test_a_clean_file_needs_no_notes(read, table, options):
    runs = read(table, **options)
    assert (as_dict(runs), runs.labels, runs.notes) == (RUNS, ["base", "café"], [])


SAVED_AS = {
    "bom": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda t: t.encode("utf-16-le"),
    "cp1252": lambda t: t.encode("cp1252"),
    "decomposed accents": lambda t: t.replace("é", "e\u0301", 1),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "sep line": lambda t: "sep=:\n" + t.replace(",", ":"),
    "aligned with spaces": lambda t: t.replace(",", "   ").replace("\n", " \n  "),
    "numpy comment header": lambda t: "# " + t.replace(",", " "),
    "stray spaces": lambda t: t.replace(",", " , "),
    "decimal comma": lambda t: t.replace(",", ";").replace(".", ","),
    "thousands point": lambda t: t.replace(",", ";").replace(".", ",").replace("1210", "1.210"),
    "thousands comma": lambda t: t.replace("1210.5", '"1,210.5"'),
    "thousands space": lambda t: t.replace("1210.5", "1\xa0210.5"),
    "title": lambda t: "Clinic study, May\n\n" + t,
    "title with no gap": lambda t: "Clinic study,,\n" + t,
    "export details": lambda t: "Model,clinic\nRuns,4\nExported,2024-05-01\n\n" + t,
    "units": lambda t: t.replace("\n", "\n(EUR),(EUR)\n", 1),
    "blank rows": lambda t: t.replace("\n", "\n,,\n  \n\n"),
    "spacer columns": lambda t: "," + t.replace(",", ",,").replace("\n", ",\n,"),
    "repeated header": lambda t: t.replace("5\n", "5\n\ufeff" + t.partition("\n")[0] + "\n", 1),
    "code fence": lambda t: f"```csv\n{t}```\n",
    "footer": lambda t: t + "\nMade with ClinicSim\n",
}


@LAYOUTS
@pytest.mark.parametrize("change", SAVED_AS)
def test_the_way_a_file_is_saved_does_not_change_the_runs(read, table, options, change):
    assert as_dict(read(SAVED_AS[change](table), **options)) == RUNS


def test_columns_are_found_by_name_in_any_case_or_by_number(read):
    assert as_dict(read(LONG, system=[" PLAN"], value="Cost ")) == RUNS
    assert as_dict(read(LONG, value="cost")) == RUNS
    assert as_dict(read(LONG.partition("\n")[2], system=["1"], value="3")) == RUNS


def test_two_columns_of_labels_and_numbers_need_no_options(read):
    assert as_dict(read("b,1\na,2\nb,3\n")) == {"b": [1, 3], "a": [2]}
    assert as_dict(read("wait,plan\n1,b\n2,a\n3,b\n")) == {"b": [1, 3], "a": [2]}


def test_several_columns_name_a_system(read):
    runs = read("beds,nurses,wait\n3,2,1.5\n3,1,2.5\n3,2,3.5\n", system=["beds", "nurses"], value="wait")
    assert as_dict(runs) == {"beds=3, nurses=2": [1.5, 3.5], "beds=3, nurses=1": [2.5]}


def test_labels_come_through_unchanged(read):
    labels = [
        "1",
        "0.25",
        "007",
        "7",
        "NA",
        "None",
        'a "b", c',
        "x/y",
        "$(ls)",
        "=1+1",
        "方案",
        "Mean",
        "a\nb",
    ]
    for chosen in (labels, labels[:4], labels[:-1]):
        frame = pd.DataFrame({"plan": chosen * 2, "cost": np.arange(2 * len(chosen)) + 0.5})
        assert read(frame.to_csv(index=False), **COLUMNS).labels == chosen
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(4, len(labels))), columns=labels)
    assert read(wide.to_csv(index=False)).labels == labels


def test_a_rare_spelling_joins_the_usual_one_but_equals_stay_apart(read):
    runs = read(LONG.replace("base", "BASE ", 1), **COLUMNS)
    assert as_dict(runs) == RUNS and noted(runs, "'BASE' as 'base' on line 2")
    runs = read("a,1\nA,2\na,3\nA,4\n")
    assert as_dict(runs) == {"a": [1, 3], "A": [2, 4]} and noted(runs, "apart")


def test_a_behaviorspace_table(read):
    table = (
        '"BehaviorSpace results"\n"ants.nlogo"\n"min-x","max-x"\n"0","9"\n"[run number]","rate","food"\n'
        '"3","0.50","7.5"\n"1","0","2.5"\n"4","0.50","8.5"\n"2","0","3.5"\n'
    )
    expected = {"0.50": [7.5, 8.5], "0": [2.5, 3.5]}
    assert as_dict(read(table, system=["rate"], value="food", paired=True)) == expected
    assert as_dict(read(table, system=["2"], value="3")) == expected
    with pytest.raises(RsflowError, match="data.system=rate data.value=food"):
        read(table)


@pytest.mark.parametrize("name", ["", "Unnamed: 0", "Run", "rep", "day"])
def test_an_index_column_is_not_a_system(read, name):
    runs = read(f"{name},a,b\n1,1.5,2\n2,3,4\n3,5,6\n")
    assert as_dict(runs) == {"a": [1.5, 3, 5], "b": [2, 4, 6]} and noted(runs, "numbers the runs")


@pytest.mark.parametrize(
    "table, expected",
    [
        ("1.5,2.5\n3.5,1.5\n", {"0": [1.5, 3.5], "1": [2.5, 1.5]}),
        ("1,7,9\n2,6,8\n3,7,8\n4,5,9\n5,8,6\n", {"0": [7, 6, 7, 5, 8], "1": [9, 8, 8, 9, 6]}),
        ("0,1\n1.5,2.5\n3.5,1.5\n", {"0": [1.5, 3.5], "1": [2.5, 1.5]}),
        (",40,45\n0,1.5,2.5\n1,3.5,1.5\n", {"40": [1.5, 3.5], "45": [2.5, 1.5]}),
        ("base,40,45\n1.5,2.5,3.5\n", {"base": [1.5], "40": [2.5], "45": [3.5]}),
        ('"a" "b"\n"1" 1.5 2\n"2" 3 4\n', {"a": [1.5, 3], "b": [2, 4]}),
        (",a,b\nRun 1,1,2\nRun 2,3,4\n", {"a": [1, 3], "b": [2, 4]}),
        ("Old,,New\na,b,c\n1,2,3\n", {"a": [1], "b": [2], "c": [3]}),
        ("a,b,Mean\n1,2,1.5\n3,5,4\n", {"a": [1, 3], "b": [2, 5]}),
        ("a,b,notes\n1,2,\n3,5,slow\n", {"a": [1, 3], "b": [2, 5]}),
        ("a,b\n1,2\n2,3\n3,4\n2,3\n", {"a": [1, 2, 3, 2], "b": [2, 3, 4, 3]}),
        ("a,b\n1,1\n1,1\n1,1\n0,0\n", {"a": [1, 1, 1, 0], "b": [1, 1, 1, 0]}),
        ("a,b\nNA,NA\n1,2\n,3\n", {"a": [1], "b": [2, 3]}),
        ("a;b\n1,234;2,345\n", {"a": [1.234], "b": [2.345]}),
    ],
)
def test_wide_layouts(read, table, expected):
    assert as_dict(read(table)) == expected


def test_the_options_settle_what_a_file_leaves_open(read):
    table = "40,45,50\n1.5,2.5,3.5\n40,45,50\n1.25,2.75,3.25\n"
    assert as_dict(read(table, header=True)) == {"40": [1.5, 1.25], "45": [2.5, 2.75], "50": [3.5, 3.25]}
    assert as_dict(read(table, header=False))["0"] == [40, 1.5, 40, 1.25]
    assert as_dict(read('a,b\n"1,234",987\n', decimal=".")) == {"a": [1234], "b": [987]}
    assert as_dict(read('a,b\n"1,234",987\n', decimal=",")) == {"a": [1.234], "b": [987]}
    assert read("甲案:乙案\n1:2\n".encode("gbk"), encoding="gbk", separator=":").labels == ["甲案", "乙案"]


@pytest.mark.parametrize(
    "table, options, where",
    [
        (LONG + "Total,,8064.5\n", COLUMNS, "line 10"),
        (LONG + ",,1008.06\n", COLUMNS, "line 10"),
        (LONG + "base,mean,1081.5\ncafé,mean,934.6\n", COLUMNS, "lines 10, 11"),
        (LONG + "base,5,NA\ncafé,5,\n", COLUMNS, "lines 10, 11"),
        (WIDE + "Total,3738.5\n", {}, "line 6"),
        (WIDE + "4326,3738.5\n", {}, "line 6"),
        (WIDE + "1081.5,934.63\n", {}, "line 6"),
        (WIDE + "1081.5,934.6\n99.1,57.0\n", {}, "lines 6, 7"),
        (WIDE + "1081.5,934.6,Average\n", {}, "line 6"),
        (WIDE + "NA,NA\n", {}, "line 6"),
    ],
)
def test_rows_that_are_not_runs_are_left_out_and_reported(read, table, options, where):
    runs = read(table, **options)
    assert as_dict(runs) == RUNS and noted(runs, f"Left out {where}:")


def test_a_gap_does_not_shift_the_pairing(read):
    table = "plan,rep,cost\na,2,12\na,1,11\na,3,13\na,10,20\nb,10,40\nb,3,NA\nb,1,21\n"
    assert as_dict(read(table, **COLUMNS)) == {"a": [12, 11, 13, 20], "b": [40, 21]}
    runs = read(table, **COLUMNS, paired=True)
    assert as_dict(runs) == {"a": [11, 20], "b": [21, 40]} and noted(runs, "lines 2, 4")
    renamed = table.replace("rep", "day")
    assert as_dict(read(renamed, **COLUMNS, replication="day", paired=True)) == as_dict(runs)
    assert as_dict(read("a,1\na,\na,3\nb,4\nb,5\nb,6\nb,7\n", paired=True)) == {"a": [1, 3], "b": [4, 6]}
    runs = read("a,b\n1,4\n,5\n3,6\n", paired=True)
    assert as_dict(runs) == {"a": [1, 3], "b": [4, 6]} and noted(runs, "line 3")


@pytest.mark.slow
@pytest.mark.parametrize("labels", [("a", "007"), ("1", "2"), ("0.50", "1.0"), ("NA", "b c")])
def test_a_large_file_is_read_as_a_small_one_is(read, labels):
    values = np.random.default_rng(1).normal(size=400_000).round(9)
    rows = "".join(f"{labels[i >= 40]},{x}\n" for i, x in enumerate(values))
    runs = read(f"A title\n\nplan,cost\n{rows}\n,\n", **COLUMNS)
    assert runs.labels == list(labels) and runs.notes == ["Left out line 1: text above the runs."]
    np.testing.assert_allclose(np.concatenate(runs.values), values, rtol=1e-12)


def test_rows_far_below_the_head_get_the_same_care(read):
    values = np.random.default_rng(1).normal(size=600)
    table = "plan,cost\n" + "".join(f"{'ab'[i % 2]},{x}\n" for i, x in enumerate(values))
    clean = read(table)
    np.testing.assert_allclose(clean.values, [values[::2], values[1::2]], rtol=1e-12)
    for tail in ("plan,cost\n", "\nTotal,3\n", "a,,see log\n"):
        assert as_dict(read(table + tail)) == as_dict(clean)
    for tail, message in [("a,1,5\n", "602: there are more"), ('"a\nb",1\n\na,x\n', "605: column 'cost'")]:
        with pytest.raises(RsflowError, match=message):
            read(table + tail)
    assert noted(read(table + "a,\n" * 50), "609 and 42 more")


@pytest.mark.parametrize(
    "table, options, message",
    [
        ("", {}, "is empty"),
        ("a,b\n", {}, "no runs below line 1"),
        (bytes(range(256)), {}, "binary"),
        (b"\xd0\xcf\x11\xe0", {}, r"old \.xls"),
        ("a,b\n1,2\n甲案,3\n".encode("gbk"), {}, "Line 3.*data.encoding"),
        (WIDE, {"encoding": "latin-99"}, "Unknown data.encoding"),
        (WIDE, {"separator": "ab"}, "data.separator"),
        (WIDE, {"decimal": ";"}, "data.decimal"),
        (WIDE, {"sheet": "x"}, "no sheets"),
        (LONG, {}, "data.system=plan data.value=cost$"),
        ("beds,wait\n3,1.5\n4,2.5\n4,1.25\n3,3.5\n", {}, "'beds' repeats 2 values"),
        ("plan,r1,r2\na,1,2\na,3,4\n", {}, "Line 3.*several rows"),
        (LONG, {"system": ["plan"], "value": "cots"}, "Did you mean cost"),
        ("a,1\na,2\n", COLUMNS, "no header"),
        ("40,45,50\n41.5,44.5,43.5\n42.5,47.5,41.5\n", {}, "Line 1.*data.header"),
        ("40,45,50\n41,48,43\n47,42,49\n", {}, "Line 1.*data.header"),
        ("oops,2.5,1.5\n1.5,2.5,1.5\n3.5,1.5,2.5\n", {}, "Line 1.*data.header"),
        ('a,b\n"1,234",987\n', {}, "Line 2: 1,234 could be 1234 or 1.234"),
        ("a;b\n1.234;987\n", {}, "Line 2.*data.decimal"),
        ("a;b\n1,5;2,5\n1.5;3,5\n", {}, "Line 3.*decimal mark"),
        ("a,b\n1,5,2,5\n", {}, "Line 2"),
        ("a,a\n1,2\n", {}, "2 columns are named 'a'"),
        (LONG.replace("1210.5", "crashed"), COLUMNS, "Line 2.*'crashed'"),
        (LONG.replace("980.25", "inf"), COLUMNS, "Line 3.*not finite"),
        (LONG.replace("980.25", "1e999"), COLUMNS, "Line 3.*not finite"),
        (LONG.replace("980.25", "980,25"), COLUMNS, "Line 3.*more cells"),
        (LONG.replace("base,2", ",2"), COLUMNS, "Line 3.*blank"),
        (LONG.replace("base,2", '"base,2'), COLUMNS, "Line 3.*quote"),
        (
            LONG.replace("base,2", "base,1"),
            COLUMNS | {"paired": True},
            "lines 2, 3 have the same system and rep",
        ),
        (WIDE.replace("1210.5", "#DIV/0!"), {}, "Line 2.*not a number"),
        (WIDE.replace("1210.5,870.5", "failed,failed"), {}, "Line 2.*not a number"),
        (WIDE.replace("1210.5,870.5", "see log,see log"), {}, "Line 2.*not a number"),
        (WIDE + "crashed,\n", {}, "Line 6.*not a number"),
        ("a,b\n1 kg,2 kg\n3 kg,4 kg\n", {}, "Line 2.*number alone"),
        ("run,a,b\n1,1,2\n2,3,4\n,7,9\n", {}, "Line 4.*no run number"),
        ("a,b\n1,\n,2\n", {"paired": True}, "crn=false"),
    ],
)
def test_a_refusal_names_the_cause(read, table, options, message):
    with pytest.raises(RsflowError, match=message):
        read(table, **options)


def test_bad_paths(tmp_path):
    (tmp_path / "runs.csv").write_text("a\n1\n")
    with pytest.raises(RsflowError, match="Did you mean .*runs.csv"):
        read_runs(tmp_path / "run.csv")
    (tmp_path / "empty").mkdir()
    for path, words in (
        (tmp_path, "one system"),
        (tmp_path / "empty", "no table"),
        (tmp_path / "*.x", "No file"),
    ):
        with pytest.raises(RsflowError, match=words):
            read_runs(path)


def test_workbooks(workbook, read, monkeypatch):
    rows = [["Study"], [], [None, "plan", "cost"], [None, 1, 1.5], [None, "=x", "2,5"], [None, 1, 3.25]]
    path = workbook(About=[["Made in May"]], Runs=[*rows, [None, "Mean", "=AVERAGE(C4:C6)"]])
    runs = read_runs(path, **COLUMNS)
    assert as_dict(runs) == {"1": [1.5, 3.25], "=x": [2.5]} and noted(runs, "row 7")

    path = workbook(May=[["a"], [1], [2]], June=[["a"], [3], [4]], July=[["a"], [5], ["=A2+1"]])
    assert as_dict(read_runs(path, sheet="june")) == {"a": [3, 4]}
    for sheet, message in [(None, "data.sheet= to one of: May, June"), ("Jun", "June"), ("July", "Row 3")]:
        with pytest.raises(RsflowError, match=message):
            read_runs(path, sheet=sheet)
    with pytest.raises(RsflowError, match="not a readable"):
        read(path.read_bytes()[:200])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(RsflowError, match=r"\.\[xlsx\]"):
        read_runs(path)


def test_python_data():
    wide = pd.DataFrame(RUNS)
    long = wide.melt(var_name="plan", value_name="cost")
    for origin in (RUNS, wide, wide.astype("Float64"), wide.rename_axis("rep"), long, long.set_index("plan")):
        assert as_dict(read_runs(origin)) == RUNS
    assert as_dict(read_runs(long.astype({"plan": "category"}), **COLUMNS, paired=True)) == RUNS
    assert as_dict(read_runs(np.array([[1, 5], [2, 7], [3, 6]]))) == {"0": [1, 2, 3], "1": [5, 7, 6]}
    assert as_dict(read_runs({"run": range(3), 7: np.array([4.0])})) == {"run": [0, 1, 2], "7": [4]}


@pytest.mark.parametrize(
    "origin, message",
    [
        (None, "Give a path"),
        (np.zeros(3), "1-D"),
        ([[1, 2], [3]], "unequal"),
        ({}, "no runs"),
        ({"a": 1.0}, "not a list"),
        ({"a": [1], "b": []}, "no runs of 'b'"),
        ({"a": [1, np.inf]}, "Row 2.*not finite"),
        ({"a": [1, "x"]}, "Row 2.*not a number"),
    ],
)
def test_bad_python_data(origin, message):
    with pytest.raises(RsflowError, match=message):
        read_runs(origin)
