"""The options of a job, which the Python API and the command line share by name."""

from __future__ import annotations

import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from .errors import InputError
from .memory import MOST_LEAVES
from .readers.base import ReadOptions

OBJECTIVES = ("cover", "dominating", "medoid", "features")
READING = tuple(field.name for field in fields(ReadOptions) if field.name != "objective")
CONSTRAINTS = ("k", "groups", "per_group", "costs", "budget", "include", "exclude")
# The options that shape f, and the objectives that have each.
SETTINGS = {
    "closed": ("dominating",),
    "weights": ("cover", "dominating"),
    "metric": ("medoid",),
    "phantom": ("medoid",),
    "scoring": ("medoid",),
    "added": ("medoid",),
    "concave": ("features",),
}
# How a result records an option that was a Python object.
IN_MEMORY = "(in memory)"
_LEAST = {"k": 1, "leaves": 1, "branching": 1, "shards": 1, "added": 0, "seed": None}


@dataclass(frozen=True)
class Options:
    """None leaves a choice to the data, the governor or the objective."""

    k: int | None = None
    objective: Any = None
    seed: int | None = None
    leaves: int | None = None
    branching: int | None = None
    exact: bool = False
    certify: bool = False
    checkpoint: Path | None = None
    assignments: Path | None = None
    closed: bool = False
    weights: Any = None
    metric: str | None = None
    phantom: str | None = None
    scoring: str | None = None
    added: int | None = None
    concave: str | None = None
    groups: Any = None
    per_group: Any = None
    costs: Any = None
    budget: float | None = None
    include: Any = None
    exclude: Any = None
    shards: int | None = None
    format: str | None = None
    directed: bool = False
    encoding: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    names: bool = False
    member: str | None = None
    decimal: str | None = None
    normalize: bool = False
    id_column: str | None = None
    drop_columns: tuple[str, ...] = ()
    drop_incomplete: bool = False

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Options:
        """Checked options from keyword arguments."""
        known = [field.name for field in fields(cls)]
        if unknown := set(values) - set(known):
            raise TypeError(f"unknown option {min(unknown)!r}; the options are {', '.join(known)}")
        options = cls(**{key: _tidy(key, v) for key, v in values.items() if v is not None})
        options._check()
        return options

    def _check(self) -> None:
        if isinstance(self.objective, str) and self.objective not in OBJECTIVES:
            raise InputError(
                f"unknown objective {self.objective!r}; choose from {', '.join(OBJECTIVES)}"
            )
        if self.exact and (self.leaves or self.branching):
            raise InputError("--exact builds no tree, so leave out --leaves and --branching")
        if self.branching == 1 and self.leaves != 1:
            raise InputError("--branching must be 2 or more, unless --leaves is 1")
        if (self.leaves or 0) > MOST_LEAVES:
            raise InputError(f"--leaves can be at most {MOST_LEAVES:,}")

    def require_limit(self) -> None:
        if not self.given("k", "per_group", "budget"):
            raise InputError(
                "say how many elements to pick with -k, or give --budget or --per-group"
            )

    def given(self, *names: str) -> dict[str, Any]:
        """Those of the named options, or of all, that are not at their defaults."""
        defaults = {field.name: field.default for field in fields(self)}
        return {
            name: value
            for name in names or defaults
            if (value := getattr(self, name)) is not None
            and (defaults[name] is None or value != defaults[name])
        }

    def recorded(self, *names: str) -> dict[str, Any]:
        """`given`, as JSON can hold it."""
        return {name: _recorded(name, value) for name, value in self.given(*names).items()}

    def with_defaults(self, values: Mapping[str, Any]) -> Options:
        return Options.of({**values, **self.given()})

    @property
    def kind(self) -> str | None:
        """What the rows must be, if the options tell: cover, dominating or medoid."""
        if isinstance(self.objective, str):
            return "medoid" if self.objective == "features" else self.objective
        return None

    @property
    def reading(self) -> ReadOptions:
        implied = "medoid" if self.given("metric", "phantom", "scoring", "assignments") else None
        return replace(ReadOptions(self.kind or implied), **self.given(*READING))


def flag(name: str) -> str:
    return "-k" if name == "k" else "--" + name.replace("_", "-")


def as_arguments(recorded: Mapping[str, Any]) -> list[str]:
    """Command-line arguments that give these options."""
    arguments: list[str] = []
    for name, value in recorded.items():
        if isinstance(value, bool):
            arguments.append(flag(name if value else f"no_{name}"))
            continue
        text = ",".join(value) if isinstance(value, list) else str(value)
        arguments += [f"{flag(name)}={text}"] if text.startswith("-") else [flag(name), text]
    return arguments


def _tidy(name: str, value: Any) -> Any:
    if name in _LEAST:
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            raise InputError(f"{flag(name)} must be a whole number, not {value!r}")
        if (least := _LEAST[name]) is not None and int(value) < least:
            raise InputError(f"{flag(name)} must be at least {least}, not {value}")
        return int(value)
    if name in ("checkpoint", "assignments"):
        return Path(value)
    if name == "drop_columns":
        return tuple(map(str, value.split(",") if isinstance(value, str) else value))
    return value


def _recorded(name: str, value: Any) -> Any:
    if name == "drop_columns":
        return list(value)
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if isinstance(value, bool):
        return value
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    return IN_MEMORY
