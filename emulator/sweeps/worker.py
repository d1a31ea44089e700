"""A worker's process: jobs come in on standard input, and replies go out on standard output."""

import os
import pickle
import queue
import sys
import threading
from contextlib import suppress
from typing import IO, Any

from edge_agent.errors import EposFogError
from edge_agent.loading import describe


def _listen(orders: IO[bytes], jobs: "queue.SimpleQueue[bytes]") -> None:
    """The pipe closes however the sweep ends, and that ends us even in the middle of a job."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            jobs.put(pickle.load(orders))
    os._exit(0)


def _reply(packed: bytes) -> Any:
    """The job's figures, or why it failed."""
    from emulator.sweeps.code import our_digest

    digest, job = pickle.loads(packed)
    if digest != our_digest():
        return "the worker has another version of epos-fog; install the same one everywhere"
    try:
        return pickle.loads(job).run()
    except EposFogError as error:
        return str(error)
    except Exception as error:
        return describe(error)


def _serve() -> None:
    orders, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # a strategy may read, or print
    os.dup2(2, 1)
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(orders, jobs), daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            reply = _reply(jobs.get())
            sys.stdout.flush()
            pickle.dump(reply, replies)
            replies.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()
