"""Every key that a modeller uses is a keyword that an editor can see, and that does what it says."""

import inspect
import re

import numpy as np
import pytest
from helpers import noisy, warns

import rsflow
import rsflow.api
import rsflow.selector
from rsflow import plugin as rs
from rsflow.config.catalog import catalog
from rsflow.config.settings import Settings
from rsflow.support.parameters import fields_of

TABLE = {"a": [1.0, 1.4, 0.8, 1.1], "b": [5.2, 4.9, 5.5, 5.1]}
GIVEN = {"python": (noisy, [0, 5]), "command": ("./model {system}", [0, 5]), "table": (TABLE,)}
FOR_STUDIES = {"k", "macroreps", "detail"}
POSITIONAL = {"simulate", "command", "path", "systems"}
LISTINGS = {"factors", "designs", "subject_to", "search"}  # these decide what the systems are
ALWAYS_GIVEN = {"alpha", "procedure", "seed"}  # the signature shows their defaults
TOP_LEVEL = {*fields_of(Settings), "procedure", "estimator", "analyzer", "executor", "search"} - FOR_STUDIES
OF_METHODS = {"n0": "procedure.n0", "batch_size": "estimator.batch_size"}
# Those that are looked into on the way. Any other value is passed on as it is.
VALID = {"procedure": "kn", "estimator": "area", "plugins": [], "baseline": "5"}


def keywords_of(function):
    parameters = inspect.signature(function).parameters.values()
    return {each.name: each for each in parameters if each.kind is each.KEYWORD_ONLY}


def keys_of(source):
    return set(catalog().keys("data", source)) - POSITIONAL


def long_run(system, rng):
    while True:
        yield rng.normal(system, 1, 1000)


class Reached(Exception):
    pass


@pytest.fixture
def config_from(monkeypatch):
    """The config that a call hands on."""

    def stop(config, *_, **__):
        raise Reached(config)

    monkeypatch.setattr(rsflow.api, "execute", stop)
    monkeypatch.setattr(rsflow.api, "replay_config", stop)
    monkeypatch.setattr(rsflow.selector, "make_plan", stop)

    def call(function, *arguments, **keywords):
        with pytest.raises(Reached) as reached:
            function(*arguments, **keywords)
        return reached.value.args[0]

    return call


def test_select_spells_out_every_key():
    wanted = TOP_LEVEL.union(OF_METHODS, *map(keys_of, GIVEN))
    assert set(keywords_of(rsflow.select)) == wanted


def test_a_selector_spells_out_every_key_but_those_about_making_runs():
    making_runs = {"workers", "executor", "max_unused", "rate", "retries", "retry_wait", "on_failure"}
    making_runs |= {"recheck", "timeout", "vectorized", "warmup", "warmup_unit"}
    wanted = (TOP_LEVEL | keys_of("python") | {"n0"}) - making_runs - {"designs"}
    assert set(keywords_of(rsflow.Selector)) == wanted


@pytest.mark.parametrize("function", [rsflow.select, rsflow.Selector])
def test_each_parameter_has_a_line_in_the_docstring(function):
    section = inspect.getdoc(function).partition("Args:\n")[2].partition("\n\n")[0]
    assert re.findall(r"^    \**(\w+): \S", section, re.MULTILINE) == [
        *inspect.signature(function).parameters
    ]


@pytest.mark.parametrize("function", [rsflow.Selector, rsflow.replay])
def test_a_keyword_has_one_type_and_default_everywhere(function):
    assert keywords_of(function).items() <= keywords_of(rsflow.select).items()


def expected_key(keyword, source):
    if (source, keyword) == ("table", "metric"):
        return "data.value"
    if keyword in keys_of(source):
        return f"data.{keyword}"
    return keyword if keyword in TOP_LEVEL else OF_METHODS.get(keyword)


@pytest.mark.filterwarnings("ignore:.*has no effect:rsflow.RsflowWarning")
@pytest.mark.parametrize(
    ("function", "source", "arguments"),
    [
        *((rsflow.select, source, arguments) for source, arguments in GIVEN.items()),
        (rsflow.Selector, "python", ([0, 5],)),
        (rsflow.replay, "python", (*GIVEN["python"], 5, 0)),
        (rsflow.replay, "command", (*GIVEN["command"], 5, 0)),
    ],
)
def test_each_keyword_reaches_the_config_or_is_refused(function, source, arguments, config_from):
    for keyword in keywords_of(function).keys() - LISTINGS:
        value = VALID.get(keyword, f"the {keyword}")
        keywords = {keyword: value} | ({"estimator": "area"} if keyword == "batch_size" else {})
        if key := expected_key(keyword, source):
            assert config_from(function, *arguments, **keywords)[key] == value
        else:
            with pytest.raises(rsflow.RsflowError, match=f"^{keyword} is for a .*, not for a "):
                function(*arguments, **keywords)


def test_a_keyword_that_is_not_given_stays_out_of_the_config(config_from):
    unset = dict.fromkeys(keywords_of(rsflow.select).keys() - ALWAYS_GIVEN)
    assert config_from(rsflow.select, TABLE, **unset).keys() == {"data", "data.path", *ALWAYS_GIVEN}


def test_false_and_zero_count_as_given(config_from):
    config = config_from(rsflow.select, TABLE, header=False, max_unused=0)
    assert (config["data.header"], config["max_unused"]) == (False, 0)


def test_factors_and_designs_list_the_systems_as_on_the_command_line(here, config_from):
    (here / "plain.csv").write_text("beds,shift\n1,day\n9,night\n")
    (here / "named.csv").write_text("label,beds\nsmall,1\nbig,9\n")

    def systems(**listing):
        return config_from(rsflow.select, "./model {beds}", **listing)["data.systems"]

    assert systems(factors={"beds": [1, 9]}) == [{"beds": 1}, {"beds": 9}]
    assert systems(designs=here / "plain.csv") == [{"beds": 1, "shift": "day"}, {"beds": 9, "shift": "night"}]
    assert systems(designs="named.csv") == {"small": {"beds": 1}, "big": {"beds": 9}}


@pytest.mark.parametrize(
    ("arguments", "keywords", "words"),
    [
        (GIVEN["python"], {"sheet": "runs"}, "sheet is for a table of finished runs, not for a Python func"),
        (GIVEN["python"], {"value": "cost"}, "not for a Python function. Give metric"),
        (GIVEN["table"], {"timeout": 5}, "timeout is for a Python function or a program, not for a table"),
        (GIVEN["table"], {"factors": {"a": [1, 2]}}, "factors is for a Python function or a program"),
        (GIVEN["python"], {"factors": {"a": [1, 2]}}, "only one of systems, factors and designs"),
        (GIVEN["table"], {"metrik": "a"}, "Did you mean metric"),
        (GIVEN["python"], {"procedure": "halving", "n0": 5}, "n0 is for procedure=.*not for procedure=halv"),
        (GIVEN["python"], {"estimator": "sample", "batch_size": 5}, "batch_size is for estimator=batch_m"),
        (GIVEN["python"], {"batch_size": 5}, "batch_size is for long runs"),
    ],
)
def test_a_keyword_out_of_place_says_what_it_is_for(arguments, keywords, words):
    with pytest.raises(rsflow.RsflowError, match=words):
        rsflow.select(*arguments, delta=1, **keywords)


@pytest.mark.filterwarnings("error::rsflow.RsflowWarning")
def test_a_simulator_takes_retries_with_no_warning(config_from):
    assert config_from(rsflow.select, *GIVEN["python"], retries=2, max_unused=2)["retries"] == 2


def test_long_runs_take_a_batch_size(config_from):
    for arguments, more in ((long_run, [0, 5]), {}), ((TABLE,), {"long_run": True}):
        assert config_from(rsflow.select, *arguments, batch_size=2, **more)["estimator.batch_size"] == 2


def test_a_keyword_that_a_release_let_pass_draws_a_warning(config_from):
    for function, arguments, keyword in (
        (rsflow.select, (TABLE,), "retries"),
        (rsflow.select, (TABLE,), "max_unused"),
        (rsflow.select, (long_run, [0, 5]), "retries"),
        (rsflow.Selector, ([0, 5],), "workers"),
        (rsflow.Selector, ([0, 5],), "timeout"),
    ):
        with warns("idle-keyword", f"{keyword} .*has no effect") as caught:
            config_from(function, *arguments, **{keyword: 2})
        assert [each.filename for each in caught] == [__file__]


class Own(rs.Procedure):
    name = "own"
    title: str = ""
    step: float = 1.0
    time: float = 1.0
    sheet: int = 0
    patience: int = 0


@pytest.mark.parametrize("source", ["python", "command"])
def test_a_plugins_own_key_keeps_its_keyword(source, config_from):
    keywords = {"title": "mine", "step": 0.5, "time": np.inf, "sheet": 3, "patience": 7}
    config = config_from(rsflow.select, *GIVEN[source], procedure=Own, **keywords)
    assert {key: config[f"procedure.{key}"] for key in keywords} == keywords
    assert not {"title", "data.time"} & config.keys()
