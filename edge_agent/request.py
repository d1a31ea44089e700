"""A request, as strategies see it and as it travels between agents."""

from typing import Annotated

from msgspec import Meta, Struct

from edge_agent import limits

Name = Annotated[str, Meta(max_length=limits.NAME_CHARS)]
Amount = Annotated[float, Meta(ge=0)]


class Request(Struct, frozen=True, gc=False, array_like=True):
    id: Name
    cpu: Amount
    memory: Amount
    storage: Amount
    duration_s: Amount
    deadline_ms: Amount
    waited_ms: Amount = 0.0
    service: Name = ""

    @property
    def slack_ms(self) -> float:
        """How much of the deadline is left."""
        return self.deadline_ms - self.waited_ms
