"""Seeded draws that belong to a request.

A draw is a hash of the seed, its purpose and the request's id. So it stays the same whatever the window,
the order of rows and files, the other settings and numpy's version.
"""

import hashlib
import zlib

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


class Draws:
    def __init__(self, ids: pl.Series, seed: int) -> None:
        self._keys = np.fromiter(map(zlib.crc32, ids.cast(pl.Binary).to_list()), np.uint64, len(ids))
        self._seed = seed

    def uniform(self, purpose: str) -> Floats:
        """A number in [0, 1) for each request, by SplitMix64's mixing steps."""
        stream = hashlib.sha256(f"{self._seed} {purpose}".encode()).digest()
        bits = self._keys * np.uint64(0x9E3779B97F4A7C15) + np.uint64(int.from_bytes(stream[:8]))
        bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
        shares: Floats = ((bits ^ (bits >> 31)) >> 11) / 2.0**53
        return shares

    def index(self, purpose: str, count: int) -> Ints:
        return (self.uniform(purpose) * count).astype(np.int64)

    def beta_index(self, purpose: str, count: int) -> Ints:
        """⌊count · Beta(2, 5)⌋. The second least of six uniform numbers has that distribution."""
        six = np.stack([self.uniform(f"{purpose} {i}") for i in range(6)], axis=1)
        six.sort(axis=1)
        return (six[:, 1] * count).astype(np.int64)
