"""What an agent knows of the network when it drafts plans."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from edge_agent import wire
from edge_agent.network import USABLE, Bools, Floats, Ints, Network, fits, frozen
from edge_agent.settings import Settings


class View:
    """Nodes are numbered in file order, and each array has a row per node. Nothing here can be changed."""

    usable = USABLE  # the share of each capacity that a host may fill

    def __init__(
        self,
        network: Network,
        settings: Settings,
        origin: int,
        round: int,
        members: Ints,
        load: Floats,
        services: Mapping[str, bytes],
    ) -> None:
        self.origin = origin
        self.round = round
        self.settings = settings
        self.names = network.names
        self.is_cloud = network.is_cloud
        self.capacity = network.capacity  # CPU, memory and storage
        self.load = load  # likewise, when the round began
        self._network = network
        self._members = members
        self._services = services

    @property
    def hops(self) -> Ints:
        return self._network.reach(self.origin).hops

    @property
    def delay_ms(self) -> Floats:
        """One way, from the origin."""
        return self._network.reach(self.origin).delay_ms

    @cached_property
    def is_up(self) -> Bools:
        up = np.zeros(len(self.names), np.bool_)
        up[self._members] = True
        return frozen(up, np.bool_)

    @cached_property
    def candidates(self) -> Ints:
        """The nodes that are up and within the hop limit, the origin included."""
        return frozen((self.is_up & (self.hops <= self.settings.hops)).nonzero()[0], np.intp)

    @cached_property
    def neighbours(self) -> tuple[int, ...]:
        """The direct neighbours that are up, by latency and then file order."""
        return tuple(node for node in self._network.neighbours[self.origin] if self.is_up[node])

    @cached_property
    def clouds(self) -> tuple[int, ...]:
        """The clouds that are up, nearest first. The hop limit does not apply to them."""
        return tuple(node for node in self._network.nearest_clouds(self.origin) if self.is_up[node])

    @cached_property
    def rng(self) -> np.random.Generator:
        """This agent's random numbers for this round. A strategy that uses no others is repeatable."""
        return np.random.default_rng([self.settings.seed, self.origin, self.round, 0xE905])

    def fits(self, nodes: ArrayLike, demand: ArrayLike) -> Bools:
        """Whether each node has room for the demand (CPU, memory, storage) beside its standing load."""
        nodes = np.asarray(nodes)
        room: Bools = fits(self.load[nodes] + demand, self.capacity[nodes]).all(axis=-1)
        return room

    def runs(self, service: str) -> Bools:
        """Whether each node already runs the service."""
        running = np.zeros(len(self.names), np.bool_)
        running[wire.indices(self._services.get(service, b""))] = True
        return running
