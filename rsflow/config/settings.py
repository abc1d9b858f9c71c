"""The top-level config keys. A config is a flat mapping: `{"procedure": "kn", "procedure.n0": 10}`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from ..contracts.declarations import MAX_K, Basis
from ..contracts.stages import Source
from ..errors import require, unknown
from ..support.parameters import build
from ..support.sizes import refuse_deep

Config = Mapping[str, Any]
Direction = Literal["max", "min"]

STAGES = ("data", "estimator", "procedure", "analyzer", "search")
GROUPS = (*STAGES, "executor", "experiment")
KEYS_OF_CASES = "instances", "data.instances"
NO_BUDGET = 10**10
MIN_DELTA, MAX_DELTA = 1e-100, 1e100  # so that its square is an ordinary number too
RANGES = {  # the least and the greatest value of each key
    "k": (2, MAX_K),
    "top": (1, MAX_K),
    "macroreps": (1, 10**7),
    "seed": (0, 2**63 - 1),
    "average": (1, 10**6),
    "max_samples": (2, 10**18),
    "workers": (1, 10**6),
    "max_unused": (0, 10**18),
    "retries": (0, 1000),
    "retry_wait": (0, 86_400),
}
SECONDS = {"s": 1, "min": 60, "h": 3600}
# Keys that say where and how fast to work, or how to word the answer. They change no figure.
LOGISTICS = (
    "workers",
    "executor",
    "out",
    "journal",
    "max_unused",
    "retries",
    "retry_wait",
    "rate",
    "recheck",
    "analyzer",
    "driver",
    "title",
    "unit",
)


@dataclass(frozen=True)
class Settings:
    k: int | None = None
    delta: float | str | dict[str, float] | None = None  # text is a share of the best mean, such as "2%"
    alpha: float = 0.05
    precision: float | str | None = None  # text is a share of what is estimated, such as "2%"
    goal: Direction | dict[str, Direction] = "max"
    constraints: list[str] | str | None = None
    subject_to: Any = None
    baseline: str | None = None
    top: int = 1
    instances: Any = None
    noisy: bool | None = None
    output_range: list[float] | dict[str, list[float]] | None = None
    title: str | None = None
    unit: str | dict[str, str] | None = None  # of the ranked metric, or by metric
    macroreps: int | None = None
    seed: int = 0
    crn: bool = False
    interleave: bool | None = None  # by default, only for a program that is timed
    average: int = 1
    max_samples: int = NO_BUDGET
    max_seconds: float | None = None
    check: Literal["error", "warn"] = "error"
    basis: Basis = "heuristic"
    guarantee: Literal["any", "good"] = "any"
    workers: int | None = None
    max_unused: int | None = None
    rate: str | None = None
    retries: int = 0
    retry_wait: float = 0.2
    on_failure: Literal["stop", "redraw", "drop"] = "stop"
    recheck: bool | None = None  # by default, unless calls may cost money, or are measurements
    journal: str | bool | None = None
    out: str | None = None
    plugins: list[str] | str = field(default_factory=list)
    detail: bool = False
    driver: Literal["auto", "python"] = "auto"

    def __post_init__(self) -> None:
        if isinstance(self.delta, str):
            require(
                0 < self.delta_share < 1,
                f"delta must be a finite number, or a share of the best mean such as 2%, not {self.delta!r}.",
            )
        for delta in self.delta.values() if isinstance(self.delta, dict) else [self.delta]:
            if isinstance(delta, float):
                require(
                    delta > 0,
                    f"delta must be above 0, not {delta}: it is the smallest difference that matters.",
                )
                require(
                    MIN_DELTA <= delta <= MAX_DELTA,
                    f"delta={delta} is past the limits, 1e-100 to 1e100. Rescale the outputs.",
                )
        if isinstance(self.precision, str):
            require(
                0 < share_in(self.precision) < 1,
                f"precision must be a number, or a share below 100% such as 2%, not {self.precision!r}.",
            )
        elif self.precision is not None:
            require(
                MIN_DELTA <= self.precision <= MAX_DELTA,
                f"precision must be above 0, from 1e-100 to 1e100, not {self.precision}: it is how far "
                "the estimate may be out, either way.",
            )
        require(
            self.max_seconds is None or self.max_seconds > 0,
            f"max_seconds must be above 0, not {self.max_seconds}.",
        )
        require(
            1e-100 <= self.alpha < 1,
            f"alpha must lie between 0 and 1 - 1/k, not {self.alpha}. For 95%, give alpha=0.05.",
        )
        require(
            self.rate is None or self.interval > 0,
            f"rate must be a number above 0 and a unit, as in 5/s, 60/min or 900/h, not {self.rate!r}.",
        )
        require(self.noisy is None or self.instances is not None, "noisy is for a list. Give instances too.")
        for key, (low, high) in RANGES.items():
            value = getattr(self, key)
            require(value is None or value >= low, f"{key} must be at least {low}, not {value}.")
            require(
                value is None or value <= high, f"{key}={value} is past the limit: give at most {high:,}."
            )

    @property
    def delta_share(self) -> float:
        return share_in(self.delta)

    @property
    def interval(self) -> float:
        """The seconds from one call's start to the next one's that `rate` asks for; else 0."""
        rate = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*/\s*(s|min|h)\s*", str(self.rate))
        return SECONDS[rate[2]] / float(rate[1]) if rate and float(rate[1]) else 0.0

    def macroreps_for(self, source: Source) -> int:
        return self.macroreps or (1000 if source.test_problem else 1)


def share_in(given: object) -> float:
    """Return the share that text such as "2%" stands for; else 0."""
    share = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*%\s*", str(given))
    return float(share[1]) / 100 if share else 0.0


def refuse_deep_values(config: Config) -> None:
    """Cases are left out: they are never stored or printed, so one may be a graph that holds itself."""
    for key, value in config.items():
        if key not in KEYS_OF_CASES:
            refuse_deep(value, key)


def settings_of(config: Config) -> Settings:
    for key in config:
        if "." in key and key.partition(".")[0] not in GROUPS:
            raise unknown("key", key, [f"{group}.{key.partition('.')[2]}" for group in GROUPS])
    top = {
        key: value
        for key, value in config.items()
        if key.partition(".")[0] not in GROUPS and value is not None
    }
    if config.get("search") is not None:  # its baseline is a design, which only its space can read
        top.pop("baseline", None)
    return build(Settings, top, others=GROUPS)


def under(config: Config, group: str) -> dict[str, Any]:
    """The keys below a group, without its name."""
    return {key[len(group) + 1 :]: value for key, value in config.items() if key.startswith(group + ".")}
