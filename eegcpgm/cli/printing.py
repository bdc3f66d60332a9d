"""What commands print."""

import sys
import textwrap
from collections.abc import Iterable
from pathlib import Path

warned: set[str] = set()


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Print a warning without its source line."""
    warned.add(str(message))
    print(f"Warning: {message}", file=sys.stderr)


def notify(messages: Iterable[str]) -> None:
    """Print the start of each notice that was no warning; the report has them whole."""
    for message in messages:
        if message not in warned:
            say(f"Note: {textwrap.shorten(message, 190)}")


def say(text: str) -> None:
    """Print a sentence, whatever the terminal's encoding."""
    encoding = sys.stdout.encoding or "ascii"
    print(text.encode(encoding, "replace").decode(encoding), flush=True)


def conclude(sentences: Iterable[str], report: Path) -> None:
    """Print the findings, and where the rest is."""
    for sentence in sentences:
        say(textwrap.fill(sentence, 100, initial_indent="- ", subsequent_indent="  "))
    say(f"Report: {report}")
