"""From the keywords of `select`, `Selector` and `replay` to a config."""

import inspect
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from ..errors import RsflowError, require, unknown
from ..spaces.grids import meeting
from ..support.parameters import fields_of
from ..support.sizes import listed
from ..support.systems import label_of, labelled
from .catalog import Catalog, catalog
from .settings import GROUPS, Config, Settings, refuse_deep_values

# Keys that came after the first release. A plugin that has a key of the same name keeps the keyword.
KEYS_THAT_YIELD_TO_PLUGINS = (
    "baseline",
    "columns",
    "constraints",
    "copy",
    "exact",
    "instances",
    "interleave",
    "max_seconds",
    "noisy",
    "on_failure",
    "output_range",
    "precision",
    "rate",
    "recheck",
    "retry_wait",
    "search",
    "share",
    "step",
    "subject_to",
    "template",
    "time",
    "timeout",
    "title",
    "top",
    "unit",
    "where",
    "warmup_unit",
)
SOURCES = {"python": "a Python function", "command": "a program", "table": "a table of finished runs"}
# None for one of these is "not given", even where a plugin has such a key.
NEVER_NONE = "baseline", "constraints", "max_seconds", "top", "n0", "batch_size"
GIVEN_AS_NONE = "<given as None>"  # an option that no keyword can be: the names of those that were

Function = TypeVar("Function", bound=Callable[..., Any])


def noting_none(function: Function) -> Function:
    """None may be a value of a plugin's own key, and a function cannot tell it from its default."""

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        names = [name for name, value in keywords.items() if value is None and name not in NEVER_NONE]
        return function(*arguments, **keywords, **{GIVEN_AS_NONE: names})

    return cast(Function, call)


def without_none(**keywords: Any) -> dict[str, Any]:
    """None stands for a keyword that was not given."""
    return {name: value for name, value in keywords.items() if value is not None}


def given_keywords(arguments: Mapping[str, Any], besides: Collection[str]) -> dict[str, Any]:
    """Return a function's `**options`, with those of its spelled-out keywords that are not None.

    `arguments` is its `locals()`, taken in its first statement. `besides` names those that it handles itself.
    """
    spelled_out = {name: arguments[name] for name in arguments if name not in ("options", *besides)}
    return arguments["options"] | without_none(**spelled_out)


def materialised(systems: Any) -> Any:
    """Systems in a form that can be read twice. A DataFrame has a design in each row."""
    require(
        systems is not None,
        "Give the systems after the simulator: a list, or a mapping from label to system.",
    )
    if hasattr(systems, "columns"):
        rows = systems.to_dict("records")
        if "label" in systems.columns and systems["label"].is_unique:
            return {row.pop("label"): row for row in rows}
        return rows
    if isinstance(systems, Iterable) and not isinstance(systems, Mapping | str | set):
        return listed(systems, "systems")
    return systems


def is_ours(keyword: str, options: Mapping[str, Any]) -> bool:
    """Is this keyword given, and not as a key of the user's own procedure or estimator?"""
    if options.get(keyword) is None:
        return False
    components = catalog(options.get("plugins") or ())
    return all(keyword not in components.keys(stage, choice) for stage, choice in _chosen(options).items())


def systems_to_race(systems: Any, factors: Any, designs: Any, options: Mapping[str, Any]) -> Any:
    """The systems that one of the three gives, less those that break `subject_to`."""
    systems = _systems_from(systems, factors, designs)
    if not is_ours("subject_to", options):
        return systems
    kept = meeting(options["subject_to"], by_label := labelled(systems))
    if isinstance(systems, Mapping):
        return {key: systems[key] for key, label in zip(systems, by_label, strict=True) if label in kept}
    return list(kept.values())


def _systems_from(systems: Any, factors: Any, designs: Any) -> Any:
    """The systems that one of the three gives, under the labels that the command line would give them."""
    if isinstance(factors, Mapping):  # a mapping gives its keys, even those that make a span in a config
        factors = {name: list(own) if isinstance(own, Mapping) else own for name, own in factors.items()}
    listing = without_none(factors=factors, designs=designs)
    if not listing:
        return materialised(systems)
    require(systems is None and len(listing) == 1, "Give only one of systems, factors and designs.")
    by_label = catalog().create("data", "python", {"simulate": None, **listing}).by_label
    rows = list(by_label.values())
    return rows if list(labelled(rows)) == list(by_label) else by_label


def is_command(given: Any, options: Mapping[str, Any]) -> bool:
    words = given if isinstance(given, list | tuple) else [given]
    is_text = all(isinstance(word, str | os.PathLike) for word in words)
    return is_text and ("template" in options or any("{" in str(word) for word in words))


def factors_to_search(systems: Any, factors: Any, designs: Any) -> dict[str, Any]:
    """The source's keys for a search."""
    require(
        factors is not None and systems is None and designs is None,
        "A search varies factors. Give factors, and neither systems nor designs; or leave search out.",
    )
    return {"factors": factors}


def config_for_running(
    simulate: Any, listing: Mapping[str, Any], options: Mapping[str, Any]
) -> dict[str, Any]:
    """Of a function or a command. `listing` holds its systems or its factors."""
    if is_command(simulate, options):
        return config_of("command", {"command": simulate, **listing}, options)
    return config_of("python", {"simulate": simulate, **listing}, options)


def config_of(
    source: str, source_keys: Mapping[str, Any], options: Mapping[str, Any], called: str | None = None
) -> dict[str, Any]:
    """A config from keywords, each put under the stage that has such a key.

    `called` is the source's name in a refusal, if the user knows it by another than the usual one.
    """
    refuse_deep_values({**source_keys, **options})
    components = catalog(options.get("plugins") or ())
    config_keys = _config_keys(components, source, options)
    config = {"data": source} | {f"data.{key}": value for key, value in source_keys.items()}
    options = dict(options)
    for keyword in options.pop(GIVEN_AS_NONE, ()):
        if config_keys.get(keyword, "").startswith(("procedure.", "estimator.")):
            options[keyword] = None
    for keyword, value in options.items():
        if keyword not in config_keys and "." not in keyword:
            refusal = _misplaced(keyword, components, called or SOURCES[source], options)
            raise refusal or unknown("option", keyword, config_keys)
        config[config_keys.get(keyword, keyword)] = value
    if "estimator.batch_size" in config and config.get("procedure", "auto") == "auto":
        require(
            "estimator" in config or _has_long_runs(config),
            "batch_size is for long runs: a generator function, or a table with long_run=True. "
            "Leave it out; or, to take several separate runs together, give average.",
        )
    if isinstance(config.get("instances"), Iterator):  # it may be read again after the probe
        config["instances"] = listed(config["instances"], "instances")
    if config.get("baseline") is not None and "systems" in source_keys:
        config["baseline"] = _label_of(config["baseline"], source_keys["systems"])
    elif isinstance(design := config.get("baseline"), Mapping):  # of a table that several columns name
        columns = config.get("data.system")
        if isinstance(columns, list | tuple) and len(columns) > 1 and set(columns) == design.keys():
            config["baseline"] = label_of({column: design[column] for column in columns})
    return config


def _chosen(options: Mapping[str, Any]) -> dict[str, Any]:
    """By stage, the component whose keys are keywords. The procedure's come last, and so prevail."""
    return {
        "estimator": options.get("estimator") or "batch_means",
        "procedure": options.get("procedure") or "auto",
    }


def _config_keys(components: Catalog, source: str, options: Mapping[str, Any]) -> dict[str, str]:
    """The dotted key that each keyword stands for."""

    def keys_of(stage: str, choice: Any) -> dict[str, str]:
        return {key: f"{stage}.{key}" for key in components.keys(stage, choice)}

    top_level = {key: key for key in (*fields_of(Settings), *GROUPS) if key not in ("data", "experiment")}
    config_keys = keys_of("search", options["search"]) if is_ours("search", options) else {}
    for stage, choice in _chosen(options).items():
        config_keys |= keys_of(stage, choice)
    for overriding in keys_of("data", source), top_level:
        for keyword, key in overriding.items():
            came_later = keyword in KEYS_THAT_YIELD_TO_PLUGINS or (source, keyword) == ("table", "warmup")
            if keyword not in config_keys or not came_later:
                config_keys[keyword] = key
    if source == "table":
        config_keys["metric"] = "data.value"
    return config_keys


def _misplaced(
    keyword: str, components: Catalog, called: str, options: Mapping[str, Any]
) -> RsflowError | None:
    """The error for a keyword that another source, procedure or estimator would take."""
    if sources := [words for name, words in SOURCES.items() if keyword in components.keys("data", name)]:
        mend = "Give metric." if keyword == "value" else "Leave it out."
        return RsflowError(f"{keyword} is for {' or '.join(sources)}, not for {called}. {mend}")
    searching = {"search": options["search"] if is_ours("search", options) else "null"}
    for stage, choice in (_chosen(options) | searching).items():
        owners = [
            name
            for name, entry in components.entries[stage].items()
            if not isinstance(entry.base, str) and keyword in fields_of(entry.base)
        ]
        if owners:
            others = " and others" if len(owners) > 4 else ""
            name = choice if isinstance(choice, str) else choice.name or "your own"
            return RsflowError(
                f"{keyword} is for {stage}={' or '.join(owners[:4])}{others}, not for {stage}={name}. "
                "Leave it out, or choose one of those."
            )
    return None


def _has_long_runs(config: Config) -> bool:
    simulate = config.get("data.simulate")
    forms = simulate, type(simulate).__call__
    return bool(config.get("data.long_run")) or any(map(inspect.isgeneratorfunction, forms))


def idle_keywords(config: Config) -> Iterator[str]:
    """A warning for each keyword that this source has no use for, but which a release has let pass."""
    if config["data"] == "table" or config.get("data.vectorized") or _has_long_runs(config):
        for key in "retries", "retry_wait", "recheck":
            if config.get(key):
                yield f"{key} is for a simulator that makes one run a call, so has no effect. Leave it out."
    if config["data"] == "table" and config.get("max_unused"):
        yield "max_unused is for workers that run a simulator, so has no effect. Leave it out."


def _equal(a: Any, b: Any) -> bool:
    """Arrays compare element by element, which is no answer."""
    comparison = a == b
    return isinstance(comparison, bool | np.bool_) and bool(comparison)


def position_among(system: Any, systems: Iterable[Any]) -> int | None:
    return next((i for i, item in enumerate(systems) if item is system or _equal(item, system)), None)


def _label_of(system: Any, systems: Iterable[Any]) -> str:
    """Of an item of the systems, or a key; anything else is taken to be a label already."""
    position = position_among(system, systems)
    return str(system) if position is None else list(labelled(systems))[position]


def call_with(keys: Mapping[str, object]) -> str:
    """The call of `select` that gives a table these config keys."""
    keywords = {"metric" if key == "data.value" else key.removeprefix("data."): keys[key] for key in keys}
    return f"select(..., {', '.join(f'{keyword}={value!r}' for keyword, value in keywords.items())})"
