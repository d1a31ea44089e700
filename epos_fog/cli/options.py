"""Flags that several commands share. Where the default is None, the scenario's own applies."""

from pathlib import Path
from typing import Annotated, Any

import typer


def flag(name: str, help: str, panel: str | None = None, metavar: str | None = None) -> Any:
    return typer.Option(f"--{name}", help=help, rich_help_panel=panel, metavar=metavar)


def live_flag(name: str, help: str, panel: str | None = None, metavar: str | None = None) -> Any:
    """A flag that can also come from the environment, as in a container."""
    variable = f"EPOS_FOG_{name.upper().replace('-', '_')}"
    return typer.Option(f"--{name}", help=help, rich_help_panel=panel, metavar=metavar, envvar=variable)


# Reaching a live cluster. The password itself is never a flag, where `ps` would show it.
DEFAULT_BROKER = "mqtt://127.0.0.1:1883"
BrokerUrl = Annotated[str, live_flag("broker", "mqtt://HOST:PORT or mqtts://HOST:PORT.", "Broker", "URL")]
Cluster = Annotated[str, live_flag("cluster", "The cluster's name, a level of its topics.", "Broker", "NAME")]
Username = Annotated[str | None, live_flag("username", "Whom to log in as.", "Broker", "NAME")]
PasswordFile = Annotated[
    Path | None, live_flag("password-file", "Holds the password; or set EPOS_FOG_PASSWORD.", "Broker")
]
CaFile = Annotated[Path | None, live_flag("ca-file", "The authority that signed the broker.", "Broker")]
CertFile = Annotated[Path | None, live_flag("cert-file", "A client certificate.", "Broker")]
KeyFile = Annotated[Path | None, live_flag("key-file", "The client certificate's key.", "Broker")]

# Reading a network.
Topology = Annotated[str | None, flag("topology", "ba:N, ws:N, er:N or a network file.", "Input", "NETWORK")]
Cloud = Annotated[
    list[str] | None, flag("cloud", "A node that is a cloud; repeatable. Default: the hub.", "Input", "NODE")
]
LargestComponent = Annotated[
    bool | None, flag("largest-component", "Keep the largest part of a disconnected network.", "Input")
]

# Reading a workload.
Workloads = Annotated[
    list[str] | None,
    flag("workload", "synthetic (default), a file or a folder; repeatable.", "Input", "FILE"),
]
Columns = Annotated[
    list[str] | None, flag("column", "Read a column under another name; repeatable.", "Input", "OURS=THEIRS")
]
Attempts = Annotated[
    str | None, flag("attempts", "Of a Google trace: finished (default), or all that ran.", "Input", "WHICH")
]
Origins = Annotated[str | None, flag("origins", "file, uniform or beta.", "Input", "HOW")]
Waiting = Annotated[str | None, flag("waiting", "file (default) or zero.", "Input", "HOW")]
Interval = Annotated[float | None, flag("interval", "Seconds per round. Default: 300.", "Input")]
Start = Annotated[float | None, flag("start", "The trace's second at which round 0 begins.", "Input")]
Rounds = Annotated[int | None, flag("rounds", "How many rounds. Default: to the last arrival.", "Input")]
Seed = Annotated[int | None, flag("seed", "Fixes every random draw. Default: 0.", "Input")]

# Placing.
Lambda = Annotated[
    float | None, flag("lambda", "From 0 (balance; default) to 1 (agents' own costs).", "Placement")
]
Plans = Annotated[int | None, flag("plans", "Plans per agent. Default: 20.", "Placement")]
Iterations = Annotated[int | None, flag("iterations", "Of I-EPOS, at most. Default: 40.", "Placement")]
Children = Annotated[int | None, flag("children", "Per node of the tree. Default: 2.", "Placement")]
