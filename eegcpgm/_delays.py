"""The record of an amplifier's delays: what was measured, what was done, and what follows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np

from eegcpgm._checks import quoted

_PATTERNS = {
    "ramp": "as a ramp in the order of the file's channels",
    "banks": "in banks of channels",
    "irregular": "by a different amount in each channel",
}


@dataclass(frozen=True)
class Delays:
    """What is known of the delays between the channels of some trials.

    Attributes
    ----------
    status : "found" | "absent" | "unmeasurable" | "off"
        Only delays that were "found" are removed. "off" means that nobody looked.
    seconds : dict of float
        What was removed from each channel; positive where the signal appeared late. It is empty
        unless delays were found.
    pattern : "none" | "ramp" | "banks" | "irregular"
    apart : list of str
        The channels that lie far off that pattern.
    estimates, errors : dict of float
        The own estimate of each channel that has a reliable one, and its standard error.
    rereferenced : bool
        Whether the reference had been changed before the delays were measured.
    unsteady : dict of float
        The channels whose delay differs between frequencies, and by how much it may be off.
    reason : str
        Why they are "unmeasurable".
    """

    status: Literal["found", "absent", "unmeasurable", "off"] = "off"
    seconds: dict[str, float] = field(default_factory=dict, repr=False)
    pattern: str = "none"
    apart: list[str] = field(default_factory=list)
    estimates: dict[str, float] = field(default_factory=dict, repr=False)
    errors: dict[str, float] = field(default_factory=dict, repr=False)
    rereferenced: bool = False
    reason: str = ""
    unsteady: dict[str, float] = field(default_factory=dict, repr=False)

    @classmethod
    def from_saved(cls, saved: dict[str, Any] | None) -> Self:
        """Undo `dataclasses.asdict`. Results of formats 1 and 2 hold none, and were not aligned."""
        return cls(**(saved or {}))

    def removed_from(self, names: Sequence[str]) -> np.ndarray:
        """Give the seconds that were removed from some channels; 0 for one that kept its time."""
        return np.array([self.seconds.get(name, 0) for name in names])

    @property
    def span(self) -> float:
        """The seconds from the earliest channel to the latest."""
        return max(self.seconds.values(), default=0) - min(self.seconds.values(), default=0)

    @property
    def sentence(self) -> str:
        """Say what was found and done."""
        if self.status == "off":
            return "Delays between the amplifier's channels were neither measured nor removed."
        if self.status == "unmeasurable":
            return f"Delays between the amplifier's channels could not be measured: {self.reason}."
        if self.status == "absent":
            return "No clear delay was found between the amplifier's channels, so none was removed."
        if self.pattern == "none":
            shape = f"in {quoted(self.apart)}"
        else:
            shape = _PATTERNS[self.pattern]
            shape += f", with {quoted(self.apart)} apart from the rest" if self.apart else ""
        return (
            f"Delays of up to {1000 * self.span:.1f} ms between the amplifier's channels were "
            f"found, {shape}, and removed."
        )

    @property
    def remarks(self) -> list[str]:
        """Give all that a reader must know, and nothing twice."""
        looked = self.status in ("found", "absent")
        return [text for text in (self.sentence if looked else "", self.caveat) if text]

    @property
    def lag_caveat(self) -> str:
        """Say `caveat` in short, to stand beside every claim of lag."""
        if not self.caveat:
            return ""
        reasons = {
            "off": "its delays were not checked. Leave out --no-align",
            "unmeasurable": "its delays could not be measured. Align before filtering or ICA",
            "found": "its delays were removed after a new reference. Align before that",
        }
        return f"A lag may be the amplifier's: {reasons[self.status]}."

    @property
    def caveat(self) -> str:
        """Say why a lag may not be the brain's, and the remedy. It is empty where all is well."""
        if self.status == "off":
            return (
                "A lag may be the amplifier's, since the delays between its channels were not "
                "checked. To check them, analyse the recording again without --no-align "
                "(align=False)."
            )
        if self.status == "unmeasurable":
            return (
                "A lag may be the amplifier's, since the delays between its channels could not "
                f"be measured: {self.reason}. To measure them, give the whole recording with all "
                "its channels, before any band-pass, ICA or interpolation, to eegcpgm run or to "
                "make_epochs(..., band_pass=False). Clean those trials afterwards."
            )
        if self.status == "found" and self.rereferenced:
            return (
                "Part of a lag may still be the amplifier's: the reference was changed before the "
                "delays were removed, which mixed them into every channel. To remove them all, "
                "give the recording in its own reference, and use --reference (reference=)."
            )
        return ""
