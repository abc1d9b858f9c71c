"""`--cfg job`: the composed config with its defaults. Nothing is run, and no model or table is opened."""

from typing import Any

import yaml

from ..config.catalog import Catalog
from ..config.composition import composer_for
from ..config.plan import pose, settings_for
from ..config.search import asks_for_search
from ..config.settings import Config, settings_of, under
from ..errors import require, unknown
from ..support.parameters import MISSING, defaults_of, fields_of, storable
from ..workflows.pipeline import analyzers_of


def job_config(arguments: list[str]) -> str:
    words = [part for word in arguments for part in _parted(word) if word != "--resolve"]
    at = next(at for at, word in enumerate(words) if word in ("--cfg", "-c"))
    require(words[at + 1 : at + 2] == ["job"], "Give --cfg job: rsflow shows the job's config only.")
    composer = composer_for(words[:at] + words[at + 2 :])
    require(not composer.multirun, "--cfg shows one job. Leave out -m, and give each key one value.")
    config = composer.compose()
    shown = config if config.get("experiment") else _with_defaults(config, composer.components)
    return yaml.safe_dump(storable(shown), sort_keys=False, allow_unicode=True)


def _parted(word: str) -> list[str]:
    return word.split("=", 1) if word.startswith(("--cfg=", "-c=")) else [word]


def _with_defaults(config: Config, components: Catalog) -> dict[str, Any]:
    settings, is_search = settings_of(config), asks_for_search(config)
    shown = dict(vars(settings))
    if is_search:
        shown |= {"baseline": config.get("baseline"), "crn": config.get("crn", True)}
    for stage in "data", "estimator", "procedure", "search":
        name, given = config.get(stage), under(config, stage)
        if name is None:  # the procedure chooses its estimator, and a search is optional
            shown[stage] = {"name": None} | given if given else None
            continue
        cls, preset = components.resolve(stage, str(given.get("base", name)))
        values = defaults_of(cls) | preset | given
        for key in given.keys() - {*fields_of(cls), "base", "summary"}:
            raise unknown("key", f"{stage}.{key}", [f"{stage}.{each}" for each in fields_of(cls)])
        if not any(value is MISSING for value in values.values()):
            component = components.create(stage, name, given)
            if stage == "data" and component.test_problem and not is_search:
                settings = settings_for(component, config)
                problem = pose(component, settings)
                shown |= {
                    "k": problem.k,
                    "delta": settings.delta or problem.delta,
                    "goal": settings.goal,
                    "macroreps": settings.macroreps_for(component),
                }
        shown[stage] = {"name": name} | {key: values[key] for key in fields_of(cls)}
    analyzers = analyzers_of(config)
    keys = {key: getattr(each, key) for each in analyzers for key in fields_of(type(each))}
    shown["analyzer"] = {"name": [each.name for each in analyzers]} | keys
    shown["executor"] = {"name": config.get("executor")} | under(config, "executor")
    return shown
