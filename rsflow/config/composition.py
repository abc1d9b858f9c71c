"""From command-line arguments to a flat config, by way of Hydra.

rsflow has a config loader of its own, and leaves Hydra's global state as it found it, so that it
works inside another Hydra application.
"""

import itertools
import json
import math
import random
import re
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import Any

import yaml
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra._internal.utils import create_config_search_path
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.core.utils import setup_globals
from hydra.errors import HydraException, OverrideParseException
from hydra.plugins.config_source import ConfigResult
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ..contracts.statistics import statistic_named
from ..errors import RsflowError, require, unknown
from ..support.parameters import defaults_of, fields_of, leaves_of
from ..support.sizes import read_yaml, refuse_large_yaml, too_deep
from .catalog import Catalog, catalog
from .settings import GROUPS, LOGISTICS, Settings

MAX_JOBS = 100_000
HYDRA_GROUPS = ("data", "estimator", "procedure", "search")
# The user's own words, which must not pass through OmegaConf's interpolation.
VERBATIM = (
    "data.systems",
    "data.command",
    "data.path",
    "data.system",
    "data.value",
    "data.where",
    "data.columns",
    "data.metric",
    "data.pattern",
    "data.template",
    "data.instances",
    "instances",
    "baseline",
    "subject_to",
    "data.subject_to",
    "out",
    "journal",
)
# A program gets 1.10 as it was typed, not as 1.1.
FOR_PROGRAMS = "data.systems", "data.instances", "instances"
NAME_METRICS = "goal", "delta", "data.metric", "data.value"
# Hydra takes p95(wait) for a call of a function, unless its brackets are escaped.
CALL = re.compile(r"""(?<![\w'"])(\w[\w.]*)\(([^()]*)\)""")
LIKE_STATISTIC = re.compile(r"(?<!\w)(p[\d.]+|median|mean)$")
OPTIONS = {"--config-dir": "folder", "-cd": "folder", "--config-name": "name", "-cn": "name"}
ROOT = "rsflow_root"  # conf/rsflow.yaml, under a name that a user's rsflow.yaml does not hide
OTHER_SWEEPER = "rsflow sweeps over every combination, with Hydra's basic sweeper. Leave hydra/sweeper out."
_store = threading.RLock()


@dataclass
class Composer:
    arguments: list[str]  # key=value
    multirun: bool = False
    folder: str | None = None
    name: str | None = None
    swept: dict[str, list[Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.overrides: list[str] = []
        self.given: dict[str, Any] = {}
        self.spelled: dict[str, list[str]] = {}
        self.hydra: Any = None  # Hydra's own settings, once composed
        self.typed: dict[str, str] = {}
        for argument in self.arguments:
            try:
                self._read(argument)
            except RecursionError:
                raise too_deep(argument.partition("=")[0]) from None
        if self.multirun and not self.swept:  # a script's list of values may happen to have just one
            for key in [key for key in self.given if _can_be_swept(key)][-1:]:
                self.swept[key] = [self.given.pop(key)]
        self.primary, self.saved = ROOT, {}
        self.user = Path(self.folder or ".").resolve() if self.folder or self.name else None
        require(self.user is None or self.user.is_dir(), f"--config-dir {self.folder} is not a folder.")
        content = self._user_file()
        if "defaults" in content:
            self.primary = self.name or "rsflow"
        else:  # plain values, as in a run's own config.yaml
            chosen = self.given.keys() | self.swept.keys()
            self.saved = {
                key: value for key, value in flattened(content).items() if key.partition(".")[0] not in chosen
            }
        self.components = catalog(self.given.get("plugins") or content.get("plugins") or ())
        for key, text in self.typed.items():
            if kinds := self._text_kinds(key):
                self._keep_spelling(key, text, kinds)

    def _text_kinds(self, key: str) -> set[Any]:
        """The types that a key takes, if they are text and no number; else none."""
        stage, _, name = key.partition(".")
        entries = self.components.entries.get(stage, {}).values()
        classes = [entry.base for entry in entries if not isinstance(entry.base, str)] if name else [Settings]
        hints = [fields_of(cls)[name or key] for cls in classes if (name or key) in defaults_of(cls)]
        kinds = {str} if key == "data.path" else {kind for hint in hints for kind in leaves_of(hint)}
        return kinds if str in kinds and not kinds & {int, float, Any} else set()

    def _keep_spelling(self, key: str, text: str, kinds: set[Any]) -> None:
        """Hydra reads 1.10 as 1.1, and 2026_12_21 as 20261221."""

        def as_typed(value: Any, word: str) -> Any:
            if isinstance(value, list):
                return _as_typed(value, word) or value
            return word.strip() if isinstance(value, int | float) and type(value) not in kinds else value

        if key in self.given:
            self.given[key] = as_typed(self.given[key], text)
        elif not re.search(r"[(\[]", text):
            self.swept[key] = list(
                dict.fromkeys(_as_typed(_plain(_parsed(f"[{text}]").value()), f"[{text}]"))
            )

    def _user_file(self) -> dict[str, Any]:
        if self.user is None:
            return {}
        path = self.user / f"{(self.name or 'rsflow').removesuffix('.yaml')}.yaml"
        require(path.is_file() or not self.name, f"There is no config file {path}.")
        try:
            content = read_yaml(path.read_bytes(), str(path)) if path.is_file() else {}
        except yaml.YAMLError as error:
            raise RsflowError(f"{path} is not valid YAML: {error}") from None
        require(isinstance(content, dict), f"{path} must hold keys and values.")
        return content

    def _read(self, argument: str) -> None:
        key, equals, text = argument.partition("=")
        key = key.lstrip("+")
        require(
            equals and key,
            f"Cannot read {argument!r}: write key=value, with no spaces round the =. See --help.",
        )
        if key.startswith("hydra"):
            require(key != "hydra/sweeper" or text == "basic", OTHER_SWEEPER)
            self.overrides.append(argument)
            return
        self.typed[key] = text
        override = _parsed_if_possible(text)
        if override is None and key in NAME_METRICS:
            override = _parsed_if_possible(CALL.sub(_escaped_if_statistic, text))
        if override and override.is_sweep_override() and self.multirun:
            require(
                override.is_discrete_sweep() and _can_be_swept(key),
                f"{argument} cannot be swept.",
            )
            values = _values_swept(override, argument)
            self.swept[key] = list({json.dumps(value): value for value in values}.values())
            require(
                math.prod(map(len, self.swept.values())) <= MAX_JOBS,
                f"A sweep has at most {MAX_JOBS:,} jobs, and {key} takes it past that. Give fewer values.",
            )
        elif override and override.is_sweep_override():
            require(
                key in VERBATIM,
                f"{argument} gives several values. Add -m to sweep over them, or write a list as [a,b].",
            )
            self.given[key] = text
        else:
            verbatim = key == "data.pattern" and not text.startswith(("'", '"'))  # brackets and all
            self.given[key] = (
                text if verbatim else _plain(override.value()) if override else _leniently(key, text)
            )
            if key in FOR_PROGRAMS and (spelled := _as_typed(self.given[key], text)):
                self.spelled[key] = spelled

    def hydra_overrides(self) -> list[str]:
        """The arguments for Hydra. A swept key that is no group goes as its value's position."""
        overrides = list(self.overrides)
        for key, values in {**{key: [value] for key, value in self.given.items()}, **self.swept}.items():
            if key in HYDRA_GROUPS and "experiment" in self.given:  # there it picks cells, and may be a list
                continue
            if key in HYDRA_GROUPS:
                overrides.append(f"{key}={','.join(self._choice(key, value) for value in values)}")
            elif key in self.swept:
                overrides.append(f"++_swept.key{list(self.swept).index(key)}=range({len(values)})")
            elif (
                key not in (*VERBATIM, *GROUPS)
                and key.replace(".", "_").isidentifier()
                and _is_simple(values[0])
            ):
                overrides.append(f"++{key}={json.dumps(values[0])}")  # for the user's YAML to refer to
        return overrides

    def _choice(self, group: str, name: Any) -> str:
        if name is None and group in ("estimator", "search"):
            return "null"
        files = [path.stem for path in (self.user / group).glob("*.yaml")] if self.user else []
        if name not in files and str(name) not in self.components.entries[group]:
            raise self.components.unknown(group, name, files)
        return str(name)

    @contextmanager
    def loader(self) -> Iterator[ConfigLoaderImpl]:
        setup_globals()
        path = create_config_search_path("pkg://rsflow_conf")
        if self.user:
            path.prepend("user", f"file://{self.user}")
        try:
            with _store, _registered(self.components):
                loader = ConfigLoaderImpl(path)
                sources = loader.get_sources()
                sources[:] = [_UsersFiles("user", s.path) if s.provider == "user" else s for s in sources]
                yield loader
        except RecursionError:
            raise too_deep("The config") from None
        except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
            cause = str(error.__cause__ or error).partition("\n\nConfig search path")[0].strip()
            raise RsflowError(f"Cannot compose the config: {cause}") from None

    def compose(self, *choices: str) -> dict[str, Any]:
        """The config of a single run; of a sweep, what its jobs with these choices have in common."""
        swept = tuple(f"{key}=" for key in self.swept) + ("++_swept",)
        with self.loader() as loader:
            overrides = [override for override in self.hydra_overrides() if not override.startswith(swept)]
            composed = loader.load_configuration(self.primary, [*overrides, *choices], RunMode.RUN)
            self.hydra = composed.hydra
            config = self.flat(composed, OmegaConf.to_container(composed.hydra.runtime.choices))
        if config.get("experiment"):  # its own file says what to run, so the default stages are not wanted
            return {"experiment": config["experiment"]} | self.saved | self.given
        return config

    def flat(self, composed: DictConfig, choices: Any) -> dict[str, Any]:
        """What Hydra composed, as dotted keys, under the arguments themselves."""
        own = OmegaConf.masked_copy(composed, [str(key) for key in composed if key != "hydra"])
        positions = own.get("_swept") or {}
        point = {
            key: values[positions[f"key{at}"]]
            for at, (key, values) in enumerate(self.swept.items())
            if f"key{at}" in positions
        }
        raw = flattened(OmegaConf.to_container(own))
        config: dict[str, Any] = {group: choices.get(group) for group in HYDRA_GROUPS}
        for group in HYDRA_GROUPS:
            if group in self.saved:
                raw = {key: value for key, value in raw.items() if key.partition(".")[0] != group}
        with_values = OmegaConf.merge(_nested_numbers(self.saved), own, _nested_numbers(point))
        for key, value in raw.items():
            config[key] = (
                OmegaConf.select(with_values, key)
                if isinstance(value, str) and "${" in value and key not in VERBATIM
                else value
            )
        config.pop("_swept", None)
        config |= self.saved | self.given | point
        if config["search"] is None:  # a sweep's finished jobs are known by their keys
            del config["search"]
        return config | self.spelled if config["data"] == "command" else config


class _UsersFiles(FileConfigSource):
    """The YAML files that Hydra reads by itself, held to the same limits as those that rsflow reads."""

    def load_config(self, config_path: str) -> ConfigResult:
        file = Path(self.path, self._normalize_file_name(config_path))
        if file.is_file():
            refuse_large_yaml(file.read_bytes(), str(file))
        return super().load_config(config_path)


def composer_for(arguments: list[str]) -> Composer:
    overrides, options, multirun = [], {}, False
    rest = iter(arguments)
    for argument in map(str, rest):
        flag, _, value = argument.partition("=")
        if argument in ("-m", "--multirun"):
            multirun = True
        elif flag in OPTIONS:
            options[OPTIONS[flag]] = value or str(next(rest, ""))
            require(options[OPTIONS[flag]], f"{flag} needs a value.")
        elif argument.startswith("-"):
            raise unknown("option", flag, ["-m", "--multirun", "--help", "--cfg", *OPTIONS])
        else:
            overrides.append(argument)
    return Composer(overrides, multirun, options.get("folder"), options.get("name"))


def flattened(nested: Any) -> dict[str, Any]:
    """`{"data": {"name": "mdm", "sigma": 2}}` as `{"data": "mdm", "data.sigma": 2}`."""
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        if key in GROUPS and isinstance(value, Mapping):
            flat |= {key if inner == "name" else f"{key}.{inner}": item for inner, item in value.items()}
        else:
            flat[str(key)] = value
    return flat


def _nested_numbers(config: Mapping[str, Any]) -> DictConfig:
    return OmegaConf.from_dotlist(
        [
            f"{key}={json.dumps(value)}"
            for key, value in config.items()
            if _is_simple(value) and key not in GROUPS
        ]
    )


def _values_swept(override: Override, argument: str) -> list[Any]:
    """Return the values, or enough of them to show that there are too many."""
    sweep: Any = override.value()
    is_shuffled, sweep.shuffle = sweep.shuffle, False  # Hydra would list the whole range to shuffle it
    try:
        values = list(map(_plain, itertools.islice(override.sweep_iterator(), MAX_JOBS + 1)))
    except (ValueError, ArithmeticError) as error:
        raise RsflowError(f"{argument} cannot be swept: {error}.") from None
    if is_shuffled:
        random.shuffle(values)
    return values


def _can_be_swept(key: str) -> bool:
    return key.partition(".")[0] not in (*LOGISTICS, "plugins", "experiment")


def _is_simple(value: Any) -> bool:
    return type(value) in (int, float, bool) or (
        isinstance(value, str) and value.isascii() and value.isidentifier()
    )


def _parsed(text: str) -> Override:
    return OverridesParser.create().parse_override(f"key={text}")


def _escaped_if_statistic(call: re.Match[str]) -> str:
    """Escape it also if it only looks like one, as a model's own metric p100(wait) does."""
    is_name = statistic_named(call[0]) or LIKE_STATISTIC.search(call[1])
    return rf"{call[1]}\({call[2]}\)" if is_name else call[0]


def _parsed_if_possible(text: str) -> Override | None:
    try:
        return _parsed(text)
    except (OverrideParseException, HydraException):
        return None


def _plain(value: Any) -> Any:
    return Override._convert_value(value)


def _as_typed(values: Any, text: str) -> list[str]:
    """The items of a flat list, with numbers in their own spelling; empty for anything else."""
    words = re.findall(r"""\s*('(?:\\.|[^'])*'|"(?:\\.|[^"])*"|[^,]+)""", text.strip()[1:-1])
    if (
        not isinstance(values, list)
        or len(words) != len(values)
        or any(isinstance(v, list | dict) for v in values)
    ):
        return []
    return [
        value if isinstance(value, str) else word.strip() for value, word in zip(values, words, strict=True)
    ]


def _leniently(key: str, text: str) -> Any:
    """A value outside Hydra's grammar: a YAML list or mapping, or else plain text."""
    try:
        return read_yaml(text, key) if text.startswith(("[", "{")) else text
    except yaml.YAMLError:
        return text


@contextmanager
def _registered(components: Catalog) -> Iterator[None]:
    """Put the root, and every component that has no YAML file, in Hydra's ConfigStore for a while."""
    store = ConfigStore.instance()
    before = {group: store.repo.pop(group, None) for group in (*HYDRA_GROUPS, f"{ROOT}.yaml")}
    conf = resources.files("rsflow_conf")
    try:
        store.store(ROOT, yaml.safe_load((conf / "rsflow.yaml").read_bytes()), provider="rsflow")
        for group in HYDRA_GROUPS:
            for name in components.entries[group]:
                if not (conf / group / f"{name}.yaml").is_file():
                    store.store(name, {"base": name}, group, provider="rsflow")
        yield
    finally:
        for group, nodes in before.items():
            store.repo.pop(group, None)
            if nodes is not None:
                store.repo[group] = nodes
