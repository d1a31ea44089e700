"""A way round the 40 ms stalls of a broker that leaves Nagle's algorithm on, as Mosquitto does by default."""

import socket
import sys
from contextlib import suppress

import aiomqtt


def acknowledge_now(client: aiomqtt.Client) -> None:
    """Such a broker holds a packet back until the last is acknowledged, and our system delays just that."""
    if sys.platform == "linux" and isinstance(connection := client._client.socket(), socket.socket):
        with suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
