"""What commands print: the findings, the report's path, and as many notices as fit beside them."""

import re
import sys
import textwrap
from collections.abc import Iterable
from html import escape
from pathlib import Path

MOST_WORDS = 200
_EARLY_WORDS = 30  # of warnings that are printed at once; the findings may need the rest
_SPARE_WORDS = 12  # for progress bars, which are not counted


class Terminal:
    """Counts the words of one command, and holds back the warnings that may not fit."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Start a command."""
        self._n_words = _SPARE_WORDS
        self._is_held: dict[str, bool] = {}  # of each warning

    def say(self, text: str, *, is_warning: bool = False) -> None:
        """Print a sentence, whatever the terminal's encoding."""
        stream = sys.stderr if is_warning else sys.stdout
        encoding = stream.encoding or "ascii"
        print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)
        self._n_words += len(text.split())

    def warn(self, message: Warning | str, *_: object, **__: object) -> None:
        """Take the place of `warnings.showwarning`. Each warning counts once."""
        if (text := str(message)) not in self._is_held:
            n_words = sum(len(each.split()) for each in [*self._is_held, text])
            self._is_held[text] = n_words > _EARLY_WORDS
            if not self._is_held[text]:
                self.say(f"Warning: {text}", is_warning=True)

    def release(self, unless_in: str = "") -> list[str]:
        """Print the held warnings whole, except those in some HTML, which are returned."""
        held = [text for text, is_held in self._is_held.items() if is_held]
        self._is_held = dict.fromkeys(self._is_held, False)
        for text in held:
            if escape(text) not in unless_in:
                self.say(f"Warning: {text}", is_warning=True)
        return [text for text in held if escape(text) in unless_in]

    def conclude(self, findings: Iterable[str], report: Path, notices: Iterable[str] = ()) -> None:
        """Print warnings and `notices` as far as they fit, then the findings and the path.

        A warning is cut short or only counted if the report has it whole, and never otherwise.
        """
        held = self.release(unless_in=report.read_text(encoding="utf-8"))
        remarks = [f"Warning: {text}" for text in held]
        remarks += [f"Note: {text}" for text in notices if text not in self._is_held]
        warnings = f"warnings ({len(self._is_held)}) and " if self._is_held else ""
        fill = textwrap.TextWrapper(100, "- ", "  ", break_on_hyphens=False).fill
        ending = "\n".join([*map(fill, findings), f"Report: {report}"])
        pointer = f"Read all {warnings}notices in the report."
        room = MOST_WORDS - self._n_words - len(f"{ending} {pointer}".split())

        is_complete = True
        for remark in remarks:
            is_warning = remark.startswith("Warning")
            first_sentence = re.split(r"(?<=\.) (?=[A-Z])", remark)[0]
            text = remark if is_warning and len(remark.split()) <= room else first_sentence
            if fits := len(text.split()) <= room:
                self.say(text, is_warning=is_warning)
                room -= len(text.split())
            is_complete &= fits and text == remark
        if not is_complete:
            self.say(pointer)
        self.say(ending)


terminal = Terminal()
say, conclude = terminal.say, terminal.conclude
