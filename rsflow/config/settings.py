"""The top-level config keys. A config is a flat mapping: `{"procedure": "kn", "procedure.n0": 10}`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from ..contracts.declarations import MAX_K, Basis
from ..contracts.stages import Source
from ..errors import require, unknown
from ..support.parameters import build

Config = Mapping[str, Any]

STAGES = ("data", "estimator", "procedure", "analyzer")
GROUPS = (*STAGES, "executor", "experiment")
MAX_MACROREPS = 10_000_000
# Keys that say where and how fast to work, and leave the result as it is.
LOGISTICS = ("workers", "executor", "out", "journal", "max_unused", "retries", "analyzer", "driver")


@dataclass(frozen=True)
class Settings:
    k: int | None = None
    delta: float | None = None
    alpha: float = 0.05
    goal: Literal["max", "min"] = "max"
    macroreps: int | None = None
    seed: int = 0
    crn: bool = False
    average: int = 1
    max_samples: int = 10**10
    check: Literal["error", "warn"] = "error"
    basis: Basis = "heuristic"
    guarantee: Literal["any", "good"] = "any"
    workers: int | None = None
    max_unused: int | None = None
    retries: int = 0
    journal: str | bool | None = None
    out: str | None = None
    plugins: list[str] | str = field(default_factory=list)
    detail: bool = False
    driver: Literal["auto", "python"] = "auto"

    def __post_init__(self) -> None:
        require(
            self.delta is None or self.delta > 0,
            f"delta must be above 0, not {self.delta}: it is the smallest difference that matters.",
        )
        require(
            self.delta is None or 1e-100 <= self.delta <= 1e100,
            f"delta={self.delta} is past the limits, 1e-100 to 1e100. Rescale the outputs.",
        )
        require(
            1e-100 <= self.alpha < 1,
            f"alpha must lie between 0 and 1 - 1/k, not {self.alpha}. For 95%, give alpha=0.05.",
        )
        for key, low, high in (
            ("k", 2, MAX_K),
            ("macroreps", 1, MAX_MACROREPS),
            ("seed", 0, 2**63 - 1),
            ("average", 1, 10**6),
            ("max_samples", 2, 10**18),
            ("workers", 1, 10**6),
            ("max_unused", 0, 10**18),
            ("retries", 0, 1000),
        ):
            value = getattr(self, key)
            require(value is None or value >= low, f"{key} must be at least {low}, not {value}.")
            require(
                value is None or value <= high, f"{key}={value} is past the limit: give at most {high:,}."
            )

    def macroreps_for(self, source: Source) -> int:
        return self.macroreps or (1000 if source.test_problem else 1)


def settings_of(config: Config) -> Settings:
    for key in config:
        if "." in key and key.partition(".")[0] not in GROUPS:
            raise unknown("key", key, [f"{group}.{key.partition('.')[2]}" for group in GROUPS])
    top = {
        key: value
        for key, value in config.items()
        if key.partition(".")[0] not in GROUPS and value is not None
    }
    return build(Settings, top, others=GROUPS)


def under(config: Config, group: str) -> dict[str, Any]:
    """The keys below a group, without its name."""
    return {key[len(group) + 1 :]: value for key, value in config.items() if key.startswith(group + ".")}
