"""The built-in analyzers, on every kind of result, fresh and stored."""

import base64
import csv
import io
import json
import subprocess
import sys
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pandas as pd
import pytest
from helpers import warns
from matplotlib.text import Text
from rsflow_plugins.analyzers import files, formats
from rsflow_plugins.analyzers.export import Export
from rsflow_plugins.analyzers.plots import Figures, Plots
from rsflow_plugins.analyzers.report import Report
from rsflow_plugins.analyzers.summary import Summary
from rsflow_plugins.drawing import experiment as draw_experiment
from rsflow_plugins.drawing import levels
from rsflow_plugins.drawing import sweep as draw_sweep
from rsflow_plugins.drawing.jobs import jobs_of, promised
from rsflow_plugins.drawing.lettering import Plain, legible, short

import rsflow
from rsflow import RsflowError, views
from rsflow.cli import main

# A warning from drawing, such as a missing glyph or a collapsed layout, is a failure.
pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning",
    "error::RuntimeWarning",
    "ignore::rsflow.errors.RsflowWarning",
    "ignore::DeprecationWarning:matplotlib",  # its own use of pyparsing, whose warning is a UserWarning too
)

SCRIPT = "<script>alert(1)</script>"
LABELS = [SCRIPT, "$x$ $\\frac{$", "_first", "=1+1", "東京 مرحبا", "a long label " * 9, "a|b & 5%"]
EXPERIMENT = """
title: Small <b>tables</b>
common: {macroreps: 60, alpha: 0.2, delta: 0.5}
tables:
  costs:
    vary: {procedure: [biz, kn], k: [3, 30]}
    plot: {x: k}
    published_pcs: [.81, .82, null, null]
    checked_samples: [null, null, 77, 888]
  lost: {fixed: {procedure: biz, k: 30}, vary: {data: [slippage]}, plot: {levels: true}}
  ../bare: {fixed: {k: 3}, vary: {procedure: [biz]}}
  league:
    vary: {procedure: [biz, kn], data: [slippage, mdm], k: [3, 30]}
    plot: {x: k, by: procedure}
"""
PICTURES = {
    "selection": ["means", "race", "runs"],
    "study": ["pcs", "cost_spread", "lost_level"],
    "sweep": ["pcs_and_cost", "cost_ratio", "cost_spread", "lost_level"],
    "experiment": ["costs", "lost", "_bare", "league"],
}


def noisy(system, rng):
    return 1e9 + system + rng.normal()


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return tmp_path_factory.mktemp("results")


@pytest.fixture(scope="module")
def results(stored):
    (stored / "small.yaml").write_text(EXPERIMENT)
    systems = {label: at for at, label in enumerate(LABELS)}
    arguments = {
        "study": ["procedure=biz", "k=60", "alpha=0.2", "macroreps=100"],
        "sweep": ["-m", "procedure=biz,kn,paulson_bernoulli", "k=3,30", "alpha=0.2", "macroreps=60"],
        "experiment": [f"experiment={stored / 'small.yaml'}", "analyzer=summary"],
    }
    selection = rsflow.select(noisy, systems, delta=0.5, goal="min", procedure="kn", out=stored / "selection")
    return {"selection": selection.dataset} | {
        kind: rsflow.run([*words, f"out={stored / kind}"]) for kind, words in arguments.items()
    }


@pytest.fixture(scope="module")
def unfinished():
    rng = np.random.default_rng(1)
    runs = {"=a": rng.normal(0, 1, 20), "b": rng.normal(0.1, 1, 20), "hopeless": rng.normal(-9, 1, 20)}
    return rsflow.select(runs, delta=0.1).dataset


@pytest.fixture
def no_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data

    def all(self, tag):
        return [attrs for name, attrs in self.tags if name == tag]


def drawn(result, **keys):
    return {picture.name: picture for picture in Plots(**keys).pictures(result)}


def words_in(picture):
    return [text.get_text() for text in picture.figure.findobj(Text)]


def plots(axes, values):
    """Whether a line of the axes has these heights."""
    heights = [np.asarray(line.get_ydata(), float) for line in axes.lines]
    return any(y.shape == np.shape(values) and np.allclose(y, values, equal_nan=True) for y in heights)


def read_csv(text):
    return list(csv.reader(io.StringIO(text, newline="")))


def test_listing_imports_no_heavy_library():
    code = (
        "import sys, rsflow_plugins.analyzers as module; module.rsflow_analyzers();"
        "print({'matplotlib', 'pandas', 'xarray'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.slow
@pytest.mark.parametrize("kind", PICTURES)
def test_a_stored_result_is_reported_as_the_fresh_one_is_drawn(kind, results, stored, tmp_path):
    before = dict(matplotlib.rcParams.copy())
    Plots().analyze(results[kind], tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {f"{name}.png" for name in PICTURES[kind]}
    assert main(["report", str(stored / kind)]) == 0
    page = Page(stored / kind / "report.html")
    images = [
        base64.b64decode(image["src"].removeprefix("data:image/png;base64,")) for image in page.all("img")
    ]
    fresh = {name: (tmp_path / f"{name}.png").read_bytes() for name in PICTURES[kind]}
    if kind == "selection":  # as a file, its first picture is headed by the answer, which a page has above it
        fresh["means"] = drawn(results[kind])["means"].on_a_page().render("png")
    assert images == list(fresh.values())
    assert not page.all("script") and not page.all("link") and not page.all("b")
    assert all(link["href"].startswith("#") for link in page.all("a"))
    assert dict(matplotlib.rcParams.copy()) == before


@pytest.mark.slow
@pytest.mark.parametrize(("form", "start"), [("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_vector_formats(form, start, results, tmp_path):
    Plots(format=form).analyze(results["selection"], tmp_path)
    content = (tmp_path / f"race.{form}").read_bytes()
    assert content.startswith(start) and b"<script>" not in content


@pytest.mark.slow
def test_labels_are_drawn_as_written_whatever_the_users_style(results):
    with matplotlib.rc_context({"text.usetex": True}):
        race = drawn(results["selection"])["race"]
        race.render("png")
    assert {*LABELS[:3], "option =1+1"} <= set(words_in(race))


def test_labels_stay_distinct():
    names = short(["x" * 40 + middle + "y" * 40 for middle in "ab"] + ["\U0010fffc", "\U0010fffd"])
    assert len(set(names)) == 4 and max(map(len, names)) < 70
    assert short([f"{'ward ' * 9}beds={n} {'rule ' * 9}end" for n in (4, 5)]) == ["… beds=4 …", "… beds=5 …"]
    assert legible("é\x1b\U0010fffc") == "é\\x1b\\U0010fffc"


@pytest.mark.parametrize(
    ("ticks", "texts"),
    [
        ([1e9, 1e9 + 0.25], ["1,000,000,000.00", "1,000,000,000.25"]),
        ([-1e-17, 0.1], ["0.0", "0.1"]),
        ([1e-9, 1.5e-9], ["1.0e-09", "1.5e-09"]),
    ],
)
def test_ticks_tell_values_apart(ticks, texts):
    assert Plain().format_ticks(ticks) == texts


def test_the_race_ends_where_each_system_left(results):
    result = results["selection"]
    ends = {tuple(line.get_xydata()[-1]) for line in drawn(result)["race"].figure.axes[0].lines}
    assert ends == set(zip(result["samples"].values, result["sample_mean"].values, strict=True))


@pytest.mark.slow
def test_a_large_field_makes_small_pictures():
    result = rsflow.run(["procedure=biz", "k=10000", "macroreps=1", "delta=1"])
    for picture in drawn(result).values():
        assert "All 10,000 options" in words_in(picture)
        assert len(picture.render("svg")) < 600_000
    assert "Lines are not kept" in drawn(result.drop_dims("checkpoint"))["race"].caption


@pytest.mark.slow
def test_each_ending_is_marked(unfinished):
    tied = rsflow.select(lambda system, rng: min(system, 1.0), [0, 1, 2], delta=0.5, procedure="kn").dataset
    budget = rsflow.run(["procedure=kn", "k=5", "macroreps=1", "max_samples=120"])
    for result, role in (tied, "tied"), (budget, "still open"), (unfinished, "too close to call"):
        pictures = drawn(result)
        assert role in words_in(pictures["means"]) and "chosen" not in words_in(pictures["means"])
        assert all(picture.render("png") for picture in pictures.values())


def test_a_study_without_the_truth_shows_its_choices(results):
    result = results["study"].drop_vars(["pcs", "pgs", "lost_at"])
    assert list(drawn(result)) == ["choices", "cost_spread"]


def test_a_sweep_draws_its_numbers_and_its_gaps(results):
    sweep = results["sweep"]
    pictures = drawn(sweep, baseline="kn")
    left, right = pictures["pcs_and_cost"].figure.axes
    cost = sweep["mean_total_samples"]
    assert plots(left, sweep["pcs"].sel(procedure="kn").values) and plots(left, [0.8, 0.8])
    assert plots(right, cost.sel(procedure="biz").values)
    assert (right.get_xscale(), right.get_yscale()) == ("log", "log")
    assert "paulson_bernoulli (no result)" in words_in(pictures["pcs_and_cost"])
    ratio = cost.sel(procedure="biz") / cost.sel(procedure="kn")
    assert plots(pictures["cost_ratio"].figure.axes[0], ratio.values)


def test_x_chooses_the_key_and_the_first_procedure_is_the_baseline(results):
    pictures = drawn(results["sweep"], x="procedure")
    assert pictures["pcs_and_cost"].figure.axes[0].get_xlabel() == "procedure"
    assert pictures["cost_ratio"].title.endswith("relative to biz")


def test_ratios_pair_jobs_of_the_same_setting():
    jobs = pd.DataFrame(
        {"procedure": list("aabb"), "k": [1, 2, 1, 2], "mean_total_samples": [10, np.nan, 30, 5]}
    )
    ratios = draw_sweep.ratios(jobs.assign(mean_total_samples_se=0.0), ["procedure", "k"], "procedure", "a")
    np.testing.assert_equal(ratios["ratio"].to_numpy(), [1, np.nan, 3, np.nan])


@pytest.mark.slow
def test_single_selections_have_no_pcs_and_further_keys_make_panels():
    sweep = rsflow.run(["-m", "procedure=biz,kn", "k=3,5", "data=slippage,mdm", "macroreps=1"])
    pictures = drawn(sweep)
    assert list(pictures) == ["pcs_and_cost", "cost_ratio"]
    assert [axes.get_title("left") for axes in pictures["pcs_and_cost"].figure.axes] == [
        "data=slippage",
        "data=mdm",
    ]
    assert "PCS" not in words_in(pictures["pcs_and_cost"])


def test_a_sweep_of_gaps_has_no_pictures(results, tmp_path):
    assert "no result" in Plots().analyze(results["sweep"].sel(procedure=["paulson_bernoulli"]), tmp_path)


def test_pgs_has_a_panel_where_it_differs(results):
    sweep = results["sweep"].assign(pgs=lambda sweep: sweep["pgs_high"])
    assert drawn(sweep)["pcs_and_cost"].figure.axes[1].get_ylabel().startswith("PGS")


def test_a_promise_is_drawn_only_where_it_applies():
    jobs = pd.DataFrame(
        {"promise": ["correct", "correct", "good", "subset"], "share_in_zone": [1, 0.5, 0, 0]}
    )
    applies = {name: promised(jobs.assign(promised=0.9), name).notna().tolist() for name in ("pcs", "pgs")}
    assert applies == {"pcs": [True, False, False, True], "pgs": [True, False, True, True]}


@pytest.mark.parametrize("k", [2, 50, 51, 120])
def test_an_even_loss_is_flat_however_levels_fall_into_bins(k, results):
    study = results["study"].drop_dims("macrorep").assign(lost_at=("macrorep", np.arange(1, k)))
    edges, heights = levels.per_level(views.lost_by_level(study.assign_attrs(k=k)), k)
    assert (edges[0], edges[-1]) == (0.5, k - 0.5)
    np.testing.assert_allclose(heights, 1 / (k - 1))


def test_figures_overlay_the_published_and_checked_values(results):
    left, right = drawn(results["experiment"])["costs"].figure.axes
    assert plots(left, [0.81, 0.82]) and plots(right, [77, 888])


def test_a_league_takes_the_worst_margin_and_the_geometric_mean(results):
    jobs = jobs_of(results["experiment"]).query("table == 'league'")
    own = jobs.query("procedure == 'kn' and k == 30")
    row = draw_experiment.standings(jobs, "k", "procedure").iloc[-1]
    assert row["margin"] == pytest.approx(own["pcs"].min() - 0.8)
    assert row["cost"] == pytest.approx(own["mean_total_samples"].prod() ** 0.5)
    assert not row["partial"]
    jobs.loc[own.index[0], "mean_total_samples"] = np.nan
    assert draw_experiment.standings(jobs, "k", "procedure")["partial"].tolist() == [False] * 3 + [True]


def test_mistakes_name_the_key(results):
    for make, message in (
        (lambda: Plots(format="gif"), "analyzer.format.*png"),
        (lambda: Export(tables=["csv", "word"]), "analyzer.tables.*latex"),
        (lambda: Export(tables=[]), "analyzer.tables"),
        (lambda: drawn(results["sweep"], x="delta"), "analyzer.x=delta.*procedure, k"),
        (lambda: drawn(results["experiment"], x="delta"), "analyzer.x=delta"),
        (
            lambda: drawn(results["sweep"], baseline="paulson_bernoulli"),
            "analyzer.baseline=paulson_bernoulli.*biz, kn",
        ),
    ):
        with pytest.raises(RsflowError, match=message):
            make()


@pytest.mark.parametrize("analyzer", [Plots, Figures, Report, Export])
def test_without_a_folder_out_is_asked_for(analyzer, results):
    with warns("no-folder", "out="):
        assert "out=" in analyzer().analyze(results["study"], None)


def test_without_matplotlib(results, tmp_path, no_matplotlib):
    with pytest.raises(RsflowError, match=r"\[plot\]"):
        Plots().analyze(results["study"], tmp_path)
    hint = Figures().analyze(results["experiment"], tmp_path)
    assert "[plot]" in hint and "\n" not in hint
    Report().analyze(results["study"], tmp_path)
    page = Page(tmp_path / "report.html")
    assert hint in page.text and not page.all("img")


def test_the_report_reads_in_order_and_shows_text_as_text(results, tmp_path, no_matplotlib):
    result = results["selection"].assign_attrs(warnings=json.dumps(["<i>doubt</i>"]), command="rsflow k=<u>")
    Report().analyze(result, tmp_path)
    page = Page(tmp_path / "report.html")
    parts = (
        f"Choose {SCRIPT}: ",
        "With 95% confidence, it has the lowest mean",
        "Read the warning before relying on this result.",
        "=1+1",
        "[plot]",
        "<i>doubt",
        result.attrs["guarantee"],
        "rsflow k=<u>",
    )
    places = [page.text.index(part) for part in parts]
    assert places == sorted(places)
    assert not {"script", "i", "u"} & {tag for tag, _ in page.tags}


@pytest.mark.parametrize(
    ("high", "verdict"), [(0.79, "below the promised level: 4 of the 4"), (0.81, "reaches")]
)
def test_the_report_of_a_sweep_judges_its_promises(high, verdict, results, tmp_path, no_matplotlib):
    Report().analyze(results["sweep"].assign(pcs_high=lambda sweep: sweep["pcs"] * 0 + high), tmp_path)
    assert verdict in Page(tmp_path / "report.html").text


def test_the_report_of_a_run_from_python_shows_its_config(results, tmp_path, no_matplotlib):
    Report().analyze(results["selection"], tmp_path)
    assert 'goal: "min"' in Page(tmp_path / "report.html").text


@pytest.mark.parametrize("kind", PICTURES)
def test_export_keeps_every_row_and_digit(kind, results, stored, tmp_path):
    Export().analyze(results[kind], tmp_path)
    Export().analyze(rsflow.load(stored / kind), stored / kind)
    for name in "result.csv", "result.md", "result.tex":
        assert (tmp_path / name).read_bytes() == (stored / kind / name).read_bytes()
    table, read = (
        views.table(results[kind]),
        pd.read_csv(tmp_path / "result.csv", dtype=str),
    )
    numbers = table.select_dtypes("number").columns
    np.testing.assert_array_equal(read[numbers].map(float), table[numbers])
    markdown = (tmp_path / "result.md").read_text("utf-8")
    assert markdown.count("\n| ") + markdown.startswith("| ") == len(table) + 2 * max(
        1, markdown.count("## ")
    )


def test_export_writes_only_the_formats_asked_for(results, stored, tmp_path):
    assert (
        main(["report", str(stored / "study"), "analyzer=export", "analyzer.tables=latex", f"out={tmp_path}"])
        == 0
    )
    assert [path.name for path in tmp_path.iterdir()] == ["result.tex"]


def test_csv_holds_no_formula():
    risky, plain = ["=1+1", "+A1", "-1+A1", "@SUM(A1)", "\tx", "\rx", " =1"], ["-2.5", "a=b", 'a,"b"\n=c']
    rows = read_csv(formats.as_csv(pd.DataFrame({"=name": risky + plain, "mean": -1 / 3})))
    assert [row[0] for row in rows] == ["'=name", *("'" + label for label in risky), *plain]
    assert {float(row[1]) for row in rows[1:]} == {-1 / 3}


def test_markdown_and_latex_escape():
    rows = pd.DataFrame({"a_b": ["<i>*x*|$\n", r"[\z] 5% & #{~^}--"], "n": ["-1.5", "2 ± 1"]})
    assert formats.as_markdown("", rows).splitlines() == [
        r"| a\_b | n |",
        "| :-- | --: |",
        r"| &#60;i&#62;\*x\*\|&#36;\\n | -1.5 |",
        r"| \[\\z\] 5% &#38; \#\{\~^\}-- | 2 ± 1 |",
    ]
    assert formats.as_latex("", rows).splitlines()[4:6] == [
        r"\textless{}i\textgreater{}{*}x{*}\textbar{}\$\textbackslash{}n & $-$1.5 \\",
        r"{[}\textbackslash{}z{]} 5\% \& \#\{\textasciitilde{}\textasciicircum{}\}-{}- & 2 $\pm$ 1 \\",
    ]


def test_the_summary_writes_a_plan_and_removes_a_stale_one(unfinished, results, tmp_path):
    result = unfinished.assign(available_runs=("system", [21, 22, 23]))
    assert str(tmp_path / "plan.csv") in Summary().analyze(result, tmp_path)
    header, *rows = read_csv((tmp_path / "plan.csv").read_text())
    more = result["more_runs"].values.astype(str)
    assert header == ["system", "runs", "more_runs"]
    assert sorted(rows) == [["'=a", "21", more[0]], ["b", "22", more[1]]]
    assert "plan.csv" not in Summary().analyze(results["selection"], tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_users_own_plan_is_not_removed(results, tmp_path):
    (tmp_path / "plan.csv").write_text("week,task\n")
    Summary().analyze(results["selection"], tmp_path)
    assert (tmp_path / "plan.csv").exists()


def test_the_answer_survives_a_plan_that_cannot_be_written(unfinished, tmp_path):
    text = Summary().analyze(unfinished, tmp_path / "absent")
    assert text.startswith(views.text(unfinished)) and "Cannot write" in text


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    files.write(tmp_path / "file", "old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(RsflowError, match="No space"):
        files.write(tmp_path / "file", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
