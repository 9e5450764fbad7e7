"""What the user chose, checked once."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from mdfocus import _native as native

MODELS = ("gaussian", "mean-variance", "poisson", "binomial", "exponential", "nonparametric")
DEFAULT_ARL = 1e6
FEWEST_ROWS = 5

# A live stream should not wait long for its first alarm, but a scale from so few rows is rough.
# So the model is fitted again as each of these counts is reached, and then never more.
_STAGES = (200, 800, 3200)


def as_keyword(option: str, value: object = None) -> str:
    return f"{option}=" if value is None else f"{option}={value!r}"


def as_flag(option: str, value: object = None) -> str:
    flag = "--" + option.replace("_", "-")
    return flag if value is None else f"{flag} {value}"


@dataclass(frozen=True)
class Settings:
    """The options of `mdfocus.detect`. `spell` words one in a message; `quiet` hides progress."""

    model: str | native.Model = "gaussian"
    train: int | None = None
    arl: float | None = None
    threshold: tuple[float, ...] | None = None
    sd: tuple[float, ...] | None = None
    trials: int | None = None
    statistics: tuple[str | native.Statistic, ...] = ("dense",)
    direction: Literal["both", "up", "down"] = "both"
    min_segment: int | None = None
    quiet: bool = True
    spell: Callable[..., str] = field(default=as_keyword, compare=False, repr=False)

    @classmethod
    def of(cls, **options: Any) -> Settings:
        """Settings from options as users give them. `None` stands for the default."""
        options = {name: value for name, value in options.items() if value is not None}
        for name in options.keys() & {"threshold", "sd", "statistics"}:
            value = options[name]
            several = hasattr(value, "__len__") and not isinstance(value, str)
            options[name] = tuple(value) if several else (value,)
        if isinstance(options.get("model"), str):
            letters = re.sub(r"[-_ ]", "", options["model"].lower())
            known = {name.replace("-", ""): name for name in MODELS}
            options["model"] = known.get(letters, options["model"])
        return cls(**options)

    def __post_init__(self) -> None:
        spell = self.spell
        if not isinstance(self.model, str | native.Model):
            raise TypeError(f"model must be a name or a model, got {self.model!r}")
        if isinstance(self.model, str) and self.model not in MODELS:
            raise ValueError(f"there is no model {self.model!r}; expected {', '.join(MODELS)}")
        if self.arl is not None and self.threshold is not None:
            raise ValueError(f"give {spell('arl')} or {spell('threshold')}, not both")
        for option, model in (("sd", "gaussian"), ("trials", "binomial")):
            if getattr(self, option) is not None and self.model != model:
                raise ValueError(f"{spell(option)} goes only with {spell('model', model)}")
        if self.direction not in ("both", "up", "down"):
            raise ValueError(f"direction must be 'both', 'up' or 'down', got {self.direction!r}")
        for option, least in (("train", FEWEST_ROWS), ("trials", 1), ("min_segment", 1)):
            self._check(option, [getattr(self, option)], least - 1, whole=True)
        self._check("arl", [self.arl], 1)
        self._check("threshold", self.threshold or (), 0)
        self._check("sd", self.sd or (), 0)
        self.statistics_for(1)

    def _check(self, option: str, values: Sequence[Any], above: int, whole: bool = False) -> None:
        for value in values:
            kind = "a whole number" if whole else "a finite number"
            message = f"{self.spell(option)} takes {kind} above {above}, got {value!r}"
            if not isinstance(value, (numbers.Integral if whole else numbers.Real) | None):
                raise TypeError(message)
            if value is not None and not above < float(value) < math.inf:
                raise ValueError(message)

    @property
    def estimates(self) -> bool:
        """Whether the model's scale comes from the first rows."""
        named = isinstance(self.model, str)
        return named and self.model not in ("poisson", "binomial") and self.sd is None

    @property
    def learns(self) -> bool:
        """Whether the first rows are awaited: for the scale, or to check the assumptions."""
        return self.estimates or (self.sd is None and self.threshold is None)

    @property
    def stages(self) -> tuple[int, ...]:
        """The row counts at which the model is fitted."""
        if not self.learns:
            return (1,)
        return _STAGES if self.train is None else (self.train,)

    def statistics_for(self, components: int) -> list[native.Statistic]:
        """The statistics, with names turned into objects."""
        statistics: list[native.Statistic] = []
        for item in self.statistics:
            statistics += [item] if isinstance(item, native.Statistic) else _named(item, components)
        return statistics


def _named(name: str, components: int) -> list[native.Statistic]:
    word, _, argument = str(name).strip().lower().replace("-", "_").rstrip(")").partition("(")
    match word, argument:
        case "dense", "":
            return [native.Dense()]
        case "sum_of_maxima", "":
            return [native.SumOfMaxima()]
        case "adaptive", "":
            return native.adaptive(components)
        case "sparse", size if not size or size.isdecimal():
            return [native.Sparse(min(int(size or 1), components))]
        case "thresholded" | "soft_thresholded", level if re.fullmatch(r"\d*\.?\d+", level):
            return [native.Thresholded(float(level), soft=word.startswith("soft"))]
    raise ValueError(
        f"there is no statistic {name!r}; expected dense, sparse, sparse(S), thresholded(A), "
        "soft_thresholded(A), sum_of_maxima or adaptive"
    )
