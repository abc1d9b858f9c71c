"""From a config with `search` to a checked plan: the space, the search, and how to plan each race."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..contracts.factors import Truth
from ..contracts.search import Search
from ..contracts.stages import Simulator, Source
from ..errors import RsflowError, require, unknown
from ..spaces.factors import Factor
from ..spaces.space import Design, Space
from ..spaces.spans import span_in
from ..support.parameters import storable
from ..support.systems import label_of
from .catalog import catalog
from .plan import (
    Plan,
    changed_keys,
    config_of_stage,
    followed_by_estimate,
    make_plan,
    pose,
    source_and_settings,
)
from .precision import Precision, refuse_keys_without_one_choice
from .settings import NO_BUDGET, Config, Settings, settings_of, under

FEWEST_RUNS = 50  # fewer leave too few for a race to bound anything
FEW_DESIGNS = 50  # so many are raced whole where there is no budget of runs
USUAL_MACROREPS = 20  # on a test problem; a search takes seconds
OPENING_DRAWS = 20

Values = Mapping[str, Any]  # a design as the simulator gets it


@dataclass(frozen=True)
class SearchPlan:
    race_config: Config  # of every race, but for its source, its baseline and its share of alpha
    source: Source
    search: Search
    space: Space
    truth: Truth | None
    baseline: Values | None  # it may lie between the levels
    start: Design | None  # the design nearest to the baseline
    first_designs: Sequence[Design]  # a few, with which the store is opened and the model is probed
    opening: Plan  # of a race among two of them and the baseline. Making it has checked all the keys.
    macroreps: int
    stored: dict[str, Any]  # the user's config, with every default filled in
    changed: Sequence[str]

    @property
    def settings(self) -> Settings:
        return self.opening.settings

    def race_among(
        self,
        designs: Sequence[Values],
        statistics: Sequence[str] = (),
        has_baseline: bool = True,
        **keys: Any,
    ) -> Plan:
        """Return the plan of a race among these designs and the baseline, with any config keys changed."""
        baseline = self.baseline if has_baseline else None
        config = _config_among(self.race_config, self.source, designs, baseline)
        plan = make_plan(config | keys, statistics)
        return dataclasses.replace(plan, problem=dataclasses.replace(plan.problem, searched=True))

    def with_seed(self, seed: int) -> "SearchPlan":
        reseeded = dataclasses.replace(self, race_config={**self.race_config, "seed": seed})
        designs = [self.space.values(design) for design in self.first_designs[:2]]
        return dataclasses.replace(reseeded, opening=reseeded.race_among(designs))


def asks_for_search(config: Config) -> bool:
    if config.get("search") is not None:
        return True
    for key in under(config, "search"):
        raise RsflowError(f"search.{key} is for a search. Give search=auto or another, or leave it out.")
    return False


def plan_search(config: Config) -> SearchPlan:
    """Build and check the plan. Nothing is sampled."""
    components = catalog(settings_of(config).plugins)
    source, settings = source_and_settings(components, config)
    search = components.create("search", config["search"], under(config, "search"))
    offered = source.offered_factors()
    require(
        offered,
        f"A search varies factors, and data={source.name} offers none here. Give a function or a program "
        "with factors in place of systems; or, of the test problems, flowline or inventory.",
    )
    assert offered is not None
    space = Space(offered.levels, offered.rules)
    _refuse_keys(settings, space)

    rng = np.random.default_rng(0)
    baseline = None if config.get("baseline") is None else design_in(space, config["baseline"], "baseline")
    start = None if baseline is None else _nearest_design(space, baseline, rng)
    first_designs = _first_designs(space, rng)
    pair = [space.values(design) for design in first_designs[:2]]

    race_config = {key: config[key] for key in config if key.partition(".")[0] not in ("data", "search")}
    race_config |= {key: getattr(settings, key) for key in ("goal", "instances", "noisy", "output_range")}
    race_config |= {"subject_to": None, "macroreps": 1, "precision": None}
    if precision := settings.precision and Precision.of(settings):
        refuse_keys_without_one_choice(settings, source)
        race_config |= precision.left_for_choosing(FEWEST_RUNS * settings.average)
    opening = _opening(_config_among(race_config, source, pair, baseline))
    if precision:
        opening = followed_by_estimate(opening, precision)
    race_config["crn"] = opening.settings.crn

    macroreps = settings.macroreps or (USUAL_MACROREPS if source.test_problem else 1)
    require(
        macroreps == 1 or settings.max_seconds is None,
        "max_seconds is for one search. Give macroreps=1, or limit a study's searches with max_samples.",
    )
    stored = opening.resolved() | storable(
        {
            "k": None,
            "macroreps": macroreps,
            "baseline": baseline,
            "subject_to": settings.subject_to,
            "data": _stored_source(source, space) | ({"subject_to": None} if settings.subject_to else {}),
            "search": config_of_stage(search),
        }
    )
    components_used = {"data": source, "search": search, "procedure": opening.procedure}
    changed = changed_keys(config, components_used)
    return SearchPlan(
        race_config,
        source,
        search,
        space,
        offered.truth,
        baseline,
        start,
        first_designs,
        opening,
        macroreps,
        stored,
        changed,
    )


def _config_among(config: Config, source: Source, designs: Sequence[Values], baseline: Values | None) -> Any:
    by_label = {label_of(each): dict(each) for each in (*designs, *filter(None, [baseline]))}
    return {**config, "data": source.with_designs(by_label), "baseline": baseline and label_of(baseline)}


def _refuse_keys(settings: Settings, space: Space) -> None:
    has_goals = isinstance(settings.goal, dict) and len(settings.goal) > 1
    require(not has_goals, "A search has one goal. Keep one, and give the others as limits in constraints.")
    require(settings.top == 1, "A search finds one design. Leave top out, or list the designs as systems.")
    require(settings.k is None, "A search takes its designs from the factors. Leave k out.")
    require(
        settings.max_samples != NO_BUDGET or settings.max_seconds or space.count <= FEW_DESIGNS,
        "A search needs a budget. Give max_samples, such as 3000, or max_seconds.",
    )
    require(
        settings.max_samples >= FEWEST_RUNS * settings.average,
        f"max_samples={settings.max_samples} is too few for a search and its race. "
        f"Give at least {FEWEST_RUNS * settings.average}, or list a few designs as systems.",
    )


def _opening(config: Config) -> Plan:
    """Plan a race. Unless the user has said, random numbers are shared if the model draws any."""
    source, settings = source_and_settings(catalog(settings_of(config).plugins), config)
    opened = source.open(pose(source, settings))
    require(
        isinstance(opened, Simulator) and not opened.yields,
        "A search needs a simulator that makes one run a call, not a generator or a vectorized one. "
        "Have it return the mean of one run.",
    )
    assert isinstance(opened, Simulator)
    if config.get("crn") is not None:
        return make_plan(config)
    try:
        return make_plan({**config, "crn": opened.seeded})
    except RsflowError as error:
        make_plan(config)  # any refusal that has another cause
        raise RsflowError(f"{error} A search shares random numbers unless you give crn=false.") from None


def _first_designs(space: Space, rng: np.random.Generator) -> list[Design]:
    """Return at least two different designs."""
    found: dict[Design, None] = {}
    while len(found) < 2:
        found |= dict.fromkeys(map(tuple, space.sample(OPENING_DRAWS, rng).tolist()))
    return list(found)


def design_in(space: Space, given: Any, what: str) -> Values:
    """Read a design that the user names, as a mapping or a label. A number may lie between the levels."""
    if isinstance(given, str) and "=" in given:  # a label
        given = dict(part.strip().partition("=")[::2] for part in given.split(","))
    require(
        isinstance(given, Mapping) and set(map(str, given)) == set(space.names),
        f"The {what} of a search is a design, with a level for each of {', '.join(space.names)}.",
    )
    by_name = {str(name): level for name, level in given.items()}
    design = {factor.name: _level_of(factor, by_name[factor.name], what) for factor in space.factors}
    require(
        space.rules.allow(design, space.names),
        f"The {what} ({label_of(design):.200}) breaks subject_to, so it cannot be run. "
        f"Loosen the rule, or give another {what}.",
    )
    return design


def _level_of(factor: Factor, given: Any, what: str) -> Any:
    if factor.is_ordered and isinstance(given, str):
        try:
            given = {"true": 1, "false": 0}.get(given.lower()) if given.isalpha() else float(given)
        except ValueError:
            given = None
    if factor.is_ordered:
        require(
            isinstance(given, Real | np.bool_) and math.isfinite(given),
            f"The {what}'s {factor.name} must be a number, as that factor's levels are.",
        )
        level = factor.levels[factor.position_of(given)]
        is_whole = isinstance(level, int) and given == int(given)
        return level if level == given else int(given) if is_whole else float(given)
    by_label = {label_of(level): level for level in factor.levels}
    if label_of(given) not in by_label:
        raise unknown(f"{factor.name} in the {what}", label_of(given), by_label)
    return by_label[label_of(given)]


def _nearest_design(space: Space, values: Values, rng: np.random.Generator) -> Design | None:
    point = [factor.position_of(values[factor.name]) for factor in space.factors]
    designs, is_allowed = space.nearest([point], rng)
    return tuple(designs[0].tolist()) if is_allowed[0] else None


def _stored_source(source: Source, space: Space) -> dict[str, Any]:
    """Return the source's keys, with any spans and ranges among its factors as a config writes them."""
    keys = config_of_stage(source)
    if isinstance(given := keys.get("factors"), Mapping) and len(given) == len(space.factors):
        keys["factors"] = {}
        for factor, levels in zip(space.factors, given.values(), strict=True):
            if span := span_in(levels):
                keys["factors"][factor.name] = dataclasses.asdict(span)
            elif isinstance(own := factor.levels, range) and len(own) > 1:
                keys["factors"][factor.name] = {"low": own[0], "high": own[-1], "step": own.step}
            else:
                keys["factors"][factor.name] = own
    return keys
