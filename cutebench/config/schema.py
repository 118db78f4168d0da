"""The keys of an experiment file."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from cutebench.problems.catalogue.selection import OneOrMore, Selection


def _lower(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def _snake(value: Any) -> Any:
    return value.lower().replace("-", "_").replace(" ", "_") if isinstance(value, str) else value


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _norm_name(value: Any) -> Any:
    return "inf" if value == math.inf else {"2": 2, "infinity": "inf"}.get(str(value).lower(), _lower(value))


def _one_line(label: str) -> str:
    if not label.strip() or not label.replace("\xa0", " ").isprintable():
        raise ValueError("should be one line of visible text")
    return label


_Number = BeforeValidator(_not_boolean)
_Label = Annotated[str, AfterValidator(_one_line)]
_Params = Annotated[dict[str, Any], BeforeValidator(lambda value: {} if value is None else value)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class StopTest(Section):
    gtol: Annotated[float, _Number] = Field(1e-6, gt=0)
    scale: Annotated[
        Literal["none", "sqrt_n", "initial_gradient"], BeforeValidator(lambda value: _lower(value or "none"))
    ] = "none"
    norm: Annotated[Literal[2, "inf"], BeforeValidator(_norm_name)] = 2
    ctol: Annotated[float | None, _Number] = Field(None, gt=0)
    test: Annotated[Literal["first_order", "decrease"] | None, BeforeValidator(_snake)] = None
    tau: Annotated[float | None, _Number] = Field(None, gt=0, lt=1)

    @model_validator(mode="after")
    def _tau_needs_its_test(self) -> Self:
        if self.tau and self.test != "decrease":
            raise ValueError("should have `test: decrease` beside `tau`")
        return self

    @property
    def identity(self) -> dict[str, Any]:
        """τ is for analysis alone, but under the test on f a run records more."""
        return self.model_dump(exclude_none=True, exclude={"tau"} if self.test == "decrease" else {"test"})

    @property
    def order(self) -> float:
        return float(self.norm)


class Limits(Section):
    iterations: Annotated[int, _Number] = Field(10_000, gt=0, le=2**31 - 1)
    cpu_seconds: Annotated[float, _Number] = Field(30.0, gt=0, le=1e8)
    memory_mb: Annotated[float, _Number] = Field(4000.0, gt=0)
    load_seconds: Annotated[float | None, _Number] = Field(None, gt=0)
    evaluations: Annotated[int | None, _Number] = Field(None, gt=0)
    evaluations_per_variable: Annotated[int | None, _Number] = Field(None, gt=0)

    def budget(self, n: int) -> int | None:
        """The lesser, if both are given."""
        return min(filter(None, [self.evaluations, (self.evaluations_per_variable or 0) * (n + 1)]), default=None)

    @property
    def as_stored(self) -> dict[str, Any]:
        return {key: value for key, value in self.model_dump().items() if value or key == "load_seconds"}

    @property
    def loading_seconds(self) -> float:
        return self.load_seconds or max(60.0, 4 * self.cpu_seconds)

    @property
    def wall_seconds(self) -> float:
        """When a run that uses little CPU, such as one that sleeps, is interrupted."""
        return 2 * self.cpu_seconds + 1

    @property
    def testing_seconds(self) -> float:
        """What the harness's own tests may take in one run, so that a solver that only ever asks for them ends."""
        return max(self.loading_seconds, 60.0, 20 * self.cpu_seconds)

    def time_exceeded(self, cpu: float, wall: float, testing: float) -> str:
        """Which time limit was passed, or nothing."""
        if testing > self.testing_seconds:
            return f"the harness's tests of its points exceeded {self.testing_seconds:g} s; `load_seconds` allows more"
        if cpu > self.cpu_seconds:
            return f"exceeded {self.cpu_seconds:g} s of CPU time"
        return f"exceeded {self.wall_seconds:g} s of wall-clock time" if wall > self.wall_seconds else ""


class Perturb(Section):
    start: Annotated[float, _Number] = Field(0.0, ge=0)
    noise: Annotated[float, _Number] = Field(0.0, ge=0)
    noise_kind: Annotated[Literal["relative", "absolute"], BeforeValidator(_lower)] = "relative"
    digits: Annotated[int | None, _Number] = Field(None, ge=1, le=15)
    failures: Annotated[float, _Number] = Field(0.0, ge=0, lt=1)
    rotate: bool = False
    permute: bool = False


class ProblemItem(Section):
    name: str | None = None
    select: Selection | None = None
    file: str | None = None
    label: _Label | None = None
    params: _Params = {}
    n: Annotated[int | None, _Number] = Field(None, gt=0)
    size: Annotated[int | None, _Number] = Field(None, gt=0)
    x0: list[float] | None = Field(None, min_length=1)
    ignore_bounds: bool = False
    form: Annotated[Literal["least_squares"] | None, BeforeValidator(_snake)] = None


class SolverItem(Section):
    name: str
    label: _Label | None = None
    params: _Params = {}
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}
    watch: Annotated[list[str], OneOrMore] = []


class ExperimentFile(Section):
    problems: list[Any] = Field(min_length=1)
    solvers: list[Any] = Field(min_length=1)
    stop: StopTest = StopTest()
    limits: Limits = Limits()
    backend: Annotated[Literal["auto", "embedded", "pycutest", "sif"], BeforeValidator(_lower)] = "auto"
    sif_folder: Annotated[list[str], OneOrMore] = []
    history: Any = False
    repeats: Annotated[int, _Number] = Field(1, gt=0, le=1000)
    perturb: Perturb = Perturb()
    seeds: Annotated[int | None, _Number] = Field(None, gt=0)
    derivatives: bool = True
    keep_sources: bool = True
    published: str | None = None
