"""A result as a data frame, a picture and a page. The user's text stays text in each."""

import html
import io
import re
import sys
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import rsflow

LABELS = ["007", "<script>alert(1)</script>", "$\\frac{a$", "=1+1", "{0} \x1b[31m"]
WORDS = {"title": "<b>$\\bad{$ & {title}</b>", "unit": "<i>$_$"}


def simulate(mean, rng):
    return {"<u>cost": rng.normal(mean), "$^{wait$": rng.normal(1, 0.1)}


def selection(**keywords):
    systems = {label: -3 * at for at, label in enumerate(LABELS)}
    return rsflow.select(simulate, systems, metric="<u>cost", delta=1, **WORDS | keywords)


def test_the_data_frame_has_a_row_for_each_system_with_its_label_as_it_was():
    result = selection()
    table = result.to_dataframe()
    assert list(table)[:7] == "system verdict estimate difference at_best standard_error runs".split()
    assert table["system"].tolist() == LABELS and table["runs"].sum() == result.total_samples
    assert table["estimate"].values == pytest.approx(result.dataset["estimate"].values)
    assert table["mean $^{wait$"].values == pytest.approx(1, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("name", [None, "race", "runs"])
def test_a_picture_is_a_figure_that_a_notebook_shows_with_text_as_written(name):
    figure, file = selection().plot(name), io.BytesIO()
    figure.savefig(file, format="svg")  # which fails on any of these words that is read as mathematics
    assert isinstance(figure, Figure) and figure._repr_png_().startswith(b"\x89PNG")
    assert figure.get_suptitle().startswith(WORDS["title"]) == (name is None)


def test_a_picture_that_stands_alone_tells_of_warnings():
    result = selection()
    assert "warnings" not in result.plot().get_suptitle()
    result.dataset.attrs["warnings"] = '["A doubt."]'
    assert "has warnings" in result.plot().get_suptitle()


def test_a_picture_that_cannot_be_drawn_is_refused(monkeypatch):
    with pytest.raises(rsflow.RsflowError, match="Unknown picture 'rase'. Did you mean race"):
        selection().plot("rase")
    with pytest.raises(rsflow.RsflowError, match="nothing to draw before the first run"):
        rsflow.Selector([1, 2], delta=1).result.plot()
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(rsflow.RsflowError, match="pip install matplotlib"):
        selection().plot()


def test_the_page_and_the_notebook_show_markup_as_text(here):
    result = selection()
    for page in result.report("page.html").read_text("utf-8"), result._repr_html_():
        assert not re.search("<(script|b|i|u)>|\x1b", page)
        assert all(html.escape(words) in page for words in (*WORDS.values(), LABELS[1], "<u>cost"))
        parts = "Choose option 007", "With 95% confidence", "Next: ", "<table", "Procedure: "
        assert [page.index(part) for part in parts] == sorted(page.index(part) for part in parts)


def test_the_page_folds_away_the_settings_that_are_defaults(here):
    page = selection(alpha=0.05, seed=7, n0=12).report("page.html").read_text("utf-8")
    shown, folded = page.partition("<h2>Settings</h2>")[2].split("<details>")
    keys = set(re.findall(r"(?m)(?:^|<pre>)([\w.]+): ", shown))
    assert keys == set(
        "delta title unit seed data data.simulate data.systems data.metric procedure.n0".split()
    )
    assert "alpha: 0.05" in folded and "max_samples" in folded and "seed" not in folded.split("</details>")[0]


def test_where_the_page_goes(here, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)  # a page needs no pictures
    result = selection()
    assert result.report(Path("new/deep/answer.html")) == Path("new/deep/answer.html")
    assert result.report("new") == Path("new/report.html") and result.report("other/").is_file()
    Path("runs.csv").write_text("mine")
    with pytest.raises(rsflow.RsflowError, match="ends in .html"):
        result.report("runs.csv")
    with pytest.raises(rsflow.RsflowError, match="Cannot write runs.csv.*Give a path"):
        result.report("runs.csv/answer.html")
    assert Path("runs.csv").read_text() == "mine"
