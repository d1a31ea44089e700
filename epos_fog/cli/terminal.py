"""Users' text stays text on a terminal."""

import sys


def printable(text: str, lines: bool = False) -> str:
    """With control characters, which a terminal would obey, written as escapes."""
    return "".join(c if c.isprintable() or (lines and c == "\n") else ascii(c)[1:-1] for c in text)


def say(text: str) -> None:
    """Tell the user something beside the command's output."""
    print(printable(text), file=sys.stderr, flush=True)
