"""Finding components: installed plugins, local files and YAML declarations."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any

import pluggy

from .. import hookspec
from ..contracts.exports import Content, Export, Reader
from ..contracts.search import Search
from ..contracts.stages import Analyzer, Component, Estimator, Procedure, Source
from ..errors import RsflowError, WarningText, require, unknown
from ..support.parameters import build, fields_of
from ..support.sizes import read_yaml
from ..support.user_code import explain, load_module

HOOKS: dict[str, tuple[str, type[Component]]] = {
    "data": ("rsflow_sources", Source),
    "estimator": ("rsflow_estimators", Estimator),
    "procedure": ("rsflow_procedures", Procedure),
    "analyzer": ("rsflow_analyzers", Analyzer),
    "search": ("rsflow_searches", Search),
}
READ = "rsflow_read_export"


@dataclass(frozen=True)
class Entry:
    """A name for a component class, or for a variant of another name."""

    base: type[Component] | str
    plugin: str
    preset: Mapping[str, Any] = field(default_factory=dict)


class Catalog:
    def __init__(self, parent: "Catalog | None" = None) -> None:
        self.entries: dict[str, dict[str, Entry]] = {
            s: dict(parent.entries[s]) if parent else {} for s in HOOKS
        }
        self.problems: list[str] = list(parent.problems) if parent else []
        self.readers: list[Reader] = list(parent.readers) if parent else []

    def create(self, stage: str, choice: Any, parameters: Mapping[str, Any] | None = None) -> Any:
        """The component of this name, or a copy of this instance, with these parameters."""
        given = dict(parameters or {})
        values: dict[str, Any]
        if inspect.isclass(choice) and issubclass(choice, HOOKS[stage][1]):
            cls, name, values = choice, choice.name or choice.__name__, {}
        elif isinstance(choice, HOOKS[stage][1]):
            cls, name = type(choice), choice.name or type(choice).__name__
            values = {key: getattr(choice, key) for key in fields_of(cls)}
        else:
            name = str(choice)
            cls, values = self.resolve(stage, str(given.pop("base", name)))
        values |= given
        summary = values.pop("summary", cls.summary)
        try:
            component = build(cls, values, f"{stage}.")
        except RsflowError as error:
            if stray := next((key for key in values if key not in fields_of(cls)), None):
                owners = [
                    each
                    for each, entry in self.entries[stage].items()
                    if not isinstance(entry.base, str) and stray in fields_of(entry.base)
                ]
                if owners:
                    raise RsflowError(
                        f"{stage}={name} has no key {stage}.{stray}. "
                        f"It belongs to {stage}={' or '.join(owners[:4])}."
                    ) from None
                raise RsflowError(f"{error} ({stage}={name})") from None
            raise
        component.name, component.summary = name, summary
        if isinstance(component, Source):
            vars(component)["export_readers"] = self.readers
        return component

    def resolve(
        self, stage: str, name: str, seen: tuple[str, ...] = ()
    ) -> tuple[type[Component], dict[str, Any]]:
        """The class behind a name, and the parameters that its declarations set."""
        if name not in self.entries[stage]:
            raise self.unknown(stage, name)
        require(name not in seen, f"The declaration of {name} is based on itself.")
        entry = self.entries[stage][name]
        cls, preset = (
            self.resolve(stage, entry.base, (*seen, name))
            if isinstance(entry.base, str)
            else (entry.base, {})
        )
        return cls, {**preset, **entry.preset}

    def unknown(self, stage: str, name: object, others: Iterable[str] = ()) -> RsflowError:
        """The error for a name that is not here, perhaps because its plugin was left out."""
        error = unknown("source" if stage == "data" else stage, name, [*others, *self.entries[stage]])
        return RsflowError("\n".join([str(error), *self.problems]))

    def keys(self, stage: str, choice: Any) -> Iterable[str]:
        """The config keys of a name, a class or an instance."""
        if isinstance(choice, HOOKS[stage][1]):
            return fields_of(type(choice))
        return fields_of(choice if inspect.isclass(choice) else self.resolve(stage, str(choice))[0])

    def add_plugin(self, name: str, plugin: Any) -> None:
        # A manager for each plugin, so that one that fails leaves the others standing.
        manager = pluggy.PluginManager("rsflow")
        manager.add_hookspecs(hookspec)
        manager.register(plugin)
        manager.check_pending()
        hooks = {caller.name for caller in manager.get_hookcallers(plugin) or ()}
        if found := int(READ in hooks):  # rsflow's own are added first, and asked last
            self.readers.insert(0, partial(_read, name, getattr(manager.hook, READ)))
        for stage, (hook, base) in HOOKS.items():
            offered: Iterable[Any]
            if hooks - {READ}:
                offered = [item for result in getattr(manager.hook, hook)() for item in result]
            else:
                classes = [
                    cls for _, cls in inspect.getmembers(plugin, inspect.isclass) if issubclass(cls, base)
                ]
                offered = [
                    cls for cls in classes if cls.__module__ == plugin.__name__ and vars(cls).get("name")
                ]
            for item in offered:
                found += 1
                if isinstance(item, Path):
                    self.add_declaration(name, item, stage)
                else:
                    require(
                        inspect.isclass(item) and issubclass(item, base) and item.name,
                        f"{item!r} is not a named {base.__name__}.",
                    )
                    self._add(stage, item.name, Entry(item, name))
        require(found, "It defines no component: subclass one of rsflow.plugin, and give the class a name.")

    def add_declaration(self, plugin: str, path: Path, stage: str | None = None) -> None:
        preset = read_yaml(path.read_bytes(), str(path))
        require(
            isinstance(preset, dict) and "base" in preset,
            "a declaration starts with a line such as `base: kn`.",
        )
        base = str(preset.pop("base"))
        if base == path.stem and not preset:  # a class's own file in conf/, which declares nothing new
            return
        stage = stage or next((stage for stage in HOOKS if base in self.entries[stage]), "procedure")
        self._add(stage, path.stem, Entry(base, plugin, preset))

    def _add(self, stage: str, name: str, entry: Entry) -> None:
        taken = self.entries[stage].setdefault(name, entry)
        if (taken.base, taken.preset) != (entry.base, entry.preset):
            text = (
                f"The plugin {entry.plugin} offers {stage}={name}, a name that {taken.plugin} has. "
                "The later one is left out: rename it."
            )
            self.problems.append(WarningText("plugin-left-out", text))

    def note_failure(self, name: str, error: BaseException) -> None:
        self.problems.append(
            WarningText("plugin-left-out", f"The plugin {name} is left out. {explain(error)}")
        )


def _read(plugin: str, hook: Any, content: Content) -> Export | None:
    try:
        return hook(content=content)
    except (RsflowError, MemoryError):
        raise
    except Exception as error:
        raise RsflowError(f"The reader in {plugin} cannot make sense of the file: {explain(error)}") from None


@cache
def _installed() -> Catalog:
    found = Catalog()
    points = metadata.entry_points(group="rsflow")
    # rsflow's own come first, so that a clash never changes what a built-in name means.
    for point in sorted(points, key=lambda point: (getattr(point.dist, "name", "") != "rsflow", point.value)):
        try:
            found.add_plugin(point.value, point.load())
        except (Exception, SystemExit) as error:
            found.note_failure(point.value, error)
    return found


def catalog(plugins: Sequence[str] | str = ()) -> Catalog:
    """All installed components, and those of these files and modules."""
    found = Catalog(_installed())
    for name in [plugins] if isinstance(plugins, str) else plugins:
        try:
            if name.endswith((".yaml", ".yml")):
                found.add_declaration(name, Path(name))
            else:
                found.add_plugin(name, load_module(name))
        except Exception as error:
            found.note_failure(name, error)
    return found
