"""The processes of a replay. The first is this one; the others take commands over a pipe."""

import os
import pickle
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, Any, Self

from edge_agent.errors import EposFogError
from emulator.buses import Bus
from emulator.portable import dumps
from emulator.shard import Shard, Stage


class Crew:
    def __init__(self, stage: Stage, bus: Bus | None = None) -> None:
        self.size = stage.processes
        self._stage = stage
        self._bus = bus
        self._own: Shard | None = None
        self._others: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Self:
        try:
            for _ in range(1, self.size):
                command = [sys.executable, "-P", "-m", "emulator.crew"]
                pipe = subprocess.PIPE
                # In a session of its own it misses Ctrl-C; it ends when its pipe closes.
                self._others.append(
                    subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True)
                )
            for number, other in enumerate(self._others, 1):
                self._order(other, (sys.path, dumps(self._stage), number))
            self._own = Shard(self._stage, 0, self._bus)
            for other in self._others:
                self._answer(other)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for other in self._others:
            other.kill()
            with suppress(OSError), other:
                pass
        if self._own:
            self._own.close()

    def all(self, command: str, *arguments: Any) -> list[Any]:
        return self.each(command, [arguments] * self.size)

    def each(self, command: str, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        """Call a method of every process's Shard at once, each with arguments of its own."""
        for other, theirs in zip(self._others, arguments[1:], strict=True):
            self._order(other, (command, theirs))
        return [getattr(self._own, command)(*arguments[0]), *map(self._answer, self._others)]

    def _order(self, other: subprocess.Popen[bytes], order: Any) -> None:
        assert other.stdin
        try:
            _write(other.stdin, order)
        except OSError:
            raise _died(other) from None

    def _answer(self, other: subprocess.Popen[bytes]) -> Any:
        assert other.stdout
        try:
            answer = pickle.load(other.stdout)
        except (EOFError, pickle.UnpicklingError):
            raise _died(other) from None
        if isinstance(answer, Exception):
            raise answer
        return answer


def _died(process: subprocess.Popen[bytes]) -> EposFogError:
    status = process.wait()
    how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
    return EposFogError(f"an agent process (pid {process.pid}) died: it {how}")


def _write(pipe: IO[bytes], value: Any) -> None:
    pickle.dump(value, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def _serve() -> None:
    orders, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a strategy may print
    with suppress(EOFError, BrokenPipeError):
        try:
            folders, stage, number = pickle.load(orders)
            sys.path += [folder for folder in folders if folder not in sys.path]
            shard = Shard(pickle.loads(stage), number)
            _write(answers, None)
            while True:
                command, arguments = pickle.load(orders)
                _write(answers, getattr(shard, command)(*arguments))
        except (EposFogError, OSError, MemoryError) as error:
            _write(answers, error)
            orders.read()
    os._exit(0)


if __name__ == "__main__":
    _serve()
