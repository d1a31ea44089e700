"""Everything that fixes a replay."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from edge_agent.settings import Number, Settings, Whole

FORMAT = 1
MAX_ROUNDS = 100_000


def _text(value: Any) -> Any:
    return str(value) if isinstance(value, Path | int) and not isinstance(value, bool) else value


def _several(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value,)


def _strategies(value: Any) -> Any:
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else _several(value)


Text = Annotated[str, BeforeValidator(_text)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(_several)]


class Fault(BaseModel):
    """Some nodes are off from the start of round `down` to the start of round `up`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    nodes: Texts = ()
    share: Number | None = Field(default=None, gt=0, le=1)  # of the fog nodes, drawn with the seed
    down: Whole = Field(ge=0)
    up: Whole | None = None


class Scenario(Settings):
    """The settings of a replay, named as the flags of `epos-fog run` are."""

    format: Whole = FORMAT
    topology: Text = "ba:50"
    cloud: Texts = ()
    largest_component: bool = False
    workload: Texts = Field(default=("synthetic",), min_length=1)
    workload_name: str | None = None  # what a run folder's copies were called
    topology_name: str | None = None
    column: dict[str, str] = Field(default_factory=dict)
    attempts: Literal["finished", "all"] = "finished"
    origins: Literal["file", "uniform", "beta"] | None = None
    waiting: Literal["file", "zero"] = "file"
    interval: Number = Field(default=300.0, ge=0.001, le=1e9)
    start: Number | None = None
    rounds: Whole | None = Field(default=None, ge=1, le=MAX_ROUNDS)
    # Each is a name, `file.py:Name`, `module:Name`, or a Strategy class or object.
    strategy: Annotated[tuple[Any, ...], BeforeValidator(_strategies)] = Field(
        default=("adaptive", "epos", "first-fit", "cloud"), min_length=1
    )
    faults: tuple[Fault, ...] = ()
    broker: str = Field(default="auto", repr=False)
    processes: Whole = Field(default=1, ge=1, le=64)
    export_plans: bool = False
    out: Path | None = None
