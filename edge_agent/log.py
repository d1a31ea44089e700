"""Events as JSON lines, through structlog."""

import io
from typing import Any

import msgspec
import structlog

from edge_agent.events import FORMAT, Event

_encode = msgspec.json.Encoder().encode


def _render(_logger: Any, level: str, fields: Any) -> bytes:
    return _encode({"event": fields.pop("event"), "level": level, **fields, "format": FORMAT})


class EventLog:
    """Gathers lines until they are taken, so that nothing is said of a step before it is safe."""

    def __init__(self) -> None:
        self._lines = io.BytesIO()
        self._seq = 0
        self._logger = structlog.wrap_logger(
            structlog.BytesLogger(self._lines),
            processors=[_render],
            wrapper_class=structlog.make_filtering_bound_logger("debug"),
            context_class=dict,
        ).bind()

    def add(self, event: Event, node: str | None, round: int, time: float) -> None:
        self._seq += 1
        getattr(self._logger, event.level)(
            event.__struct_config__.tag,
            node=node,
            round=round,
            **msgspec.structs.asdict(event),
            time=time,
            seq=self._seq,
        )

    def take(self) -> bytes:
        lines = self._lines.getvalue()
        self._lines.seek(0)
        self._lines.truncate()
        return lines
