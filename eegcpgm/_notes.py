"""The record of where data came from and what happened to them on the way."""

import hashlib
import json
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields
from enum import StrEnum
from pathlib import Path
from typing import Any

from eegcpgm._checks import quoted, warn
from eegcpgm._delays import Delays


class Topic(StrEnum):
    """What a notice is about, so that a later step can replace it. No code reads its words."""

    DELAYS = "delays"  # between the amplifier's channels
    NO_POSITION = "no_position"  # channels that are not placed
    SUSPECTS = "suspects"  # electrodes or trials that cleaning would leave out


@dataclass
class Notes:
    """Provenance. It rides in ``info["temp"]``, as text, from the reader to the result."""

    inputs: list[dict[str, str]] = field(default_factory=list)
    preprocessing: dict[str, Any] = field(default_factory=dict)
    renamed_channels: dict[str, str] = field(default_factory=dict)
    dropped_channels: dict[str, str] = field(default_factory=dict)
    dropped_trials: list[dict[str, Any]] = field(default_factory=list)
    messages: list[str] = field(default_factory=list)
    dataset: str | None = None  # "bciciv1", "physionet" or "simulated"
    delays: Delays = field(default_factory=Delays)  # set anew by each step; not merged
    suspect_channels: dict[str, str] = field(default_factory=dict)  # seen before the band-pass
    topics: dict[str, Topic] = field(default_factory=dict)  # of the messages that have one
    retired: dict[str, Any] = field(default_factory=dict)  # what only earlier formats saved

    def tell(self, message: str, topic: Topic | None = None) -> None:
        """Record something that the user should know."""
        if message not in self.messages:
            self.messages.append(message)
        if topic:
            self.topics[message] = topic

    def warn(self, message: str, topic: Topic | None = None) -> None:
        """Record something that may be a fault in the data, and warn of it once."""
        is_new = message not in self.messages
        self.tell(message, topic)
        if is_new:
            warn(message)

    def retract(self, topic: Topic) -> bool:
        """Take back the messages on a topic, and tell whether there were any."""
        outdated = [message for message in self.messages if self.topics.get(message) == topic]
        for message in outdated:
            self.messages.remove(message)
            del self.topics[message]
        return bool(outdated)

    def warn_of_lookalikes(self, what: str, names: Iterable[str]) -> None:
        """Warn of what may be one name typed in two ways: "Ann" and "ann.", or "1" and "1.0"."""
        spellings = defaultdict(set)
        for name in names:
            folded = unicodedata.normalize("NFKC", name).casefold()
            spellings[re.sub(r"\.0?$", "", folded)].add(name)
        if alike := [n for group in spellings.values() if len(group) > 1 for n in sorted(group)]:
            self.warn(
                f"The {what} names {quoted(alike)} look alike, but count as different {what}s. "
                "If they are the same, spell them the same."
            )

    def add_inputs(self, paths: Iterable[Path]) -> None:
        """Record files by name and checksum."""
        for path in dict.fromkeys(paths):
            self.inputs.append({"file": path.name, "sha256": sha256(path)})

    def merge(self, other: "Notes") -> None:
        """Add the notes of a further run."""
        self.inputs += other.inputs
        self.preprocessing |= other.preprocessing
        self.renamed_channels |= other.renamed_channels
        self.dropped_channels |= other.dropped_channels
        self.dropped_trials += other.dropped_trials
        self.suspect_channels |= other.suspect_channels
        self.dataset = self.dataset or other.dataset
        for message in other.messages:
            self.tell(message, other.topics.get(message))

    def to_json(self) -> dict[str, Any]:
        """Give the fields that a result saves, which `from_json` reads."""
        saved = {k: value for k, value in vars(self).items() if k not in ("topics", "retired")}
        return saved | self.retired | {"delays": asdict(self.delays)}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Notes":
        """Undo `to_json`."""
        names = {each.name for each in fields(cls)}
        known = {name: value for name, value in saved.items() if name in names}
        known["delays"] = Delays.from_saved(saved.get("delays"))
        return cls(**known, retired={k: value for k, value in saved.items() if k not in names})

    def attach(self, info: dict[str, object]) -> None:
        """Store the notes in an `mne.Info` of our own making. Text suits all of MNE's files."""
        info["temp"] = {"eegcpgm": json.dumps(self.to_json() | {"topics": self.topics})}

    @classmethod
    def of(cls, info: dict[str, object]) -> "Notes":
        """Read the notes of an `mne.Info`; they are empty if it has none."""
        temp = info.get("temp")
        return cls.from_json(
            json.loads(temp.get("eegcpgm", "{}")) if isinstance(temp, dict) else {}
        )


def sha256(path: Path) -> str:
    """Compute a file's checksum."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
