"""The `epos-fog` program. A command imports what it needs when it runs, so that `--help` is quick."""

import importlib
import importlib.util
import io
import os
import signal
import sys

import typer

from edge_agent.errors import EposFogError, InputError
from epos_fog.cli.terminal import printable

app = typer.Typer(
    help="Place IoT requests on edge, fog and cloud nodes, with no central scheduler.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

for name in (
    "run",
    "select",
    "report",
    "sweep",
    "trace",
    "agent",
    "submit",
    "replay",
    "tail",
    "status",
    "deploy",
):
    if importlib.util.find_spec(f"epos_fog.cli.{name}"):
        command = getattr(importlib.import_module(f"epos_fog.cli.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command()(command)


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every terminal can show every name
    try:
        app(prog_name="epos-fog")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (EposFogError, OSError, MemoryError) as error:
        print(f"error: {printable(str(error) or 'out of memory', lines=True)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
