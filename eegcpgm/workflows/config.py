"""All that a command does to one subject, and the file that repeats it."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from inspect import signature
from itertools import cycle
from pathlib import Path
from typing import Any, TypeAlias

import mne
import numpy as np

from eegcpgm import _defaults as default
from eegcpgm._checks import as_seed, check_count, check_known, check_option, check_positive, quoted
from eegcpgm._notes import Notes
from eegcpgm.communities.find import checked_places, find_communities, in_millimetres
from eegcpgm.communities.result import Communities
from eegcpgm.connectivity.welch import window_samples
from eegcpgm.io.recordings.reader import Recording
from eegcpgm.io.text import check_file
from eegcpgm.networks.find import check_length, checked_kinds
from eegcpgm.preprocessing.band import held_bands
from eegcpgm.preprocessing.epochs import Cutting, cut_trials, make_epochs
from eegcpgm.preprocessing.signals import Signals
from eegcpgm.scalp.analysis import Analysis, analyze
from eegcpgm.scalp.options import Options
from eegcpgm.spectra import Band

Piece: TypeAlias = dict[bool, mne.BaseEpochs]  # the same trials, band-passed and not

# The options of `make_epochs` with their defaults, between the recording and `band_pass`.
_CUTTING = {p.name: p.default for p in list(signature(make_epochs).parameters.values())[1:-1]}


@dataclass(frozen=True)
class Config:
    """The arguments of `make_epochs`, `analyze`, the tests and `find_communities`."""

    cutting: Cutting
    options: Options
    n_permutations: int = default.N_PERMUTATIONS
    cortex: bool = False
    n_networks: int | str = "auto"
    forward: Path | None = None
    sfreq: float | None = None  # for tables of samples
    kinds: dict[int, str] | None = None
    figures: str = "all"
    nodes: list[str] | None = None
    adds_beta: bool = False  # to the cortex and the measures, since no band was asked for

    @classmethod
    def of(cls, **given: Any) -> "Config":
        """Sort and check keyword arguments, named as in those functions."""
        for name in given:
            check_known("option", name, [*_CUTTING, *Options.__dataclass_fields__, *_OWN])
        cutting: dict[str, Any] = {name: given.get(name, usual) for name, usual in _CUTTING.items()}
        chosen = {name: given[name] for name in Options.__dataclass_fields__ if name in given}
        chosen["bands"] = given.get("bands") or [(cutting["fmin"], cutting["fmax"])]
        chosen["random_state"] = as_seed(given.get("random_state", default.SEED))
        options = Options(**chosen)
        lows, highs = zip(*options.bands, strict=True)
        cutting |= {"fmin": min(lows), "fmax": max(highs)}
        for name, value in (("montage", cutting["montage"]), ("forward", given.get("forward"))):
            if not isinstance(value, str | os.PathLike | None):
                raise TypeError(f"{name} must be a file here, so that the result can name it.")
        if isinstance(cutting["conditions"], str | list | tuple) and not cutting["fixed_length"]:
            cutting["conditions"] = {
                name: [name] for name in np.ravel(cutting["conditions"]).tolist()
            }
        elif isinstance(cutting["conditions"], Mapping):
            given_markers = cutting["conditions"].items()
            cutting["conditions"] = {str(k): list(map(str, np.ravel(m))) for k, m in given_markers}
        if montage := cutting["montage"]:  # workers may start in another folder
            cutting["montage"] = str(
                Path(montage).resolve() if Path(montage).is_file() else montage
            )
        if forward := given.get("forward"):
            check_file(forward := Path(forward).expanduser().resolve())
        if (count := given.get("n_networks", "auto")) != "auto":
            count = check_count("n_networks (--n-networks), unless 'auto',", count)
        check_option("figures (--figures)", figures := given.get("figures", "all"), default.FIGURES)
        places = checked_places(given.get("nodes")).values()
        nodes = [place if isinstance(place, str) else in_millimetres(place) for place in places]
        cortex = bool(
            given.get("cortex") or forward or count != "auto" or given.get("kinds") or nodes
        )
        return cls(
            cutting,
            options,
            check_count("n_permutations", given.get("n_permutations", default.N_PERMUTATIONS)),
            cortex,
            count,
            forward,
            given.get("sfreq"),
            checked_kinds(given.get("kinds")) or None,
            figures,
            nodes or None,
            cortex and not given.get("bands") and options.bands == (default.BAND,),
        )

    def check_span(self, is_continuous: bool) -> None:
        """Refuse trials that are too short for the cortex, if the options alone show it.

        Without `tmin` they start at their markers, but epochs from a file may start before.
        """
        tmin, tmax, seconds = (self.cutting[name] for name in ("tmin", "tmax", "fixed_length"))
        if not seconds and tmax is not None and (tmin is not None or is_continuous):
            seconds = tmax - (tmin or 0)
        if self.cortex and seconds and 0 < seconds < np.inf:
            check_length(round(1000 * seconds), 1000)  # to the millisecond, since no rate is known

    def _check_length(self, n_times: int, sfreq: float) -> None:
        """Refuse what either analysis would, so that neither runs in vain."""
        if self.cortex:
            check_length(n_times, sfreq)
        window_samples(self.options.window, sfreq, n_times)

    def cut(self, runs: Sequence[Recording]) -> Piece:
        """Cut trials: band-passed for the scalp (True), and unfiltered for the rest (False)."""
        cutting, seconds = self.cutting, self.cutting["fixed_length"]
        is_by_file = seconds and not isinstance(cutting["conditions"], Mapping)
        if is_by_file and all(isinstance(run, mne.BaseEpochs) for run in runs):
            runs, names = _named_by_file(runs, cutting["conditions"], seconds)
            cutting = cutting | {"fixed_length": None, "conditions": names}
        return cut_trials(runs, {True, False}, check=self._check_length, **cutting)

    def _bands(self, pieces: Sequence[Piece]) -> Sequence[Band]:
        if not self.adds_beta:
            return self.options.bands
        return held_bands([piece[False] for piece in pieces], default.CORTEX_BANDS)

    def analyze(self, pieces: Sequence[Piece], **how: Any) -> Analysis:
        """Find the scalp's communities and its measures; `how` may give n_jobs and progress."""
        filtered, unfiltered = ([piece[kind] for piece in pieces] for kind in (True, False))
        analysis = analyze(filtered, align=self.cutting["align"], **self.options.parameters, **how)
        analysis.measures = Signals.of(analysis.trials, unfiltered).measures(self._bands(pieces))
        analysis.trials = replace(analysis.trials, measures=analysis.measures)
        if analysis.measures.query("measure == 'relative_power'")["value"].isna().all():
            analysis.messages.append(
                "A filter has left less than 4-20 Hz, so measures.tsv has no relative power and no "
                "exponent."
            )
        return analysis

    def find_communities(self, pieces: Sequence[Piece]) -> Communities:
        """Find the sources in the cortex, their links and their communities."""
        return find_communities(
            [piece[False] for piece in pieces],
            bands=self._bands(pieces),
            align=self.cutting["align"],
            nodes=self.nodes,
            forward=self.forward,
            random_state=self.options.random_state,
            max_communities=self.options.max_communities,
            n_permutations=self.n_permutations,
            kinds=self.kinds,
            n_networks=self.n_networks,
        )

    def flags(self) -> dict[str, object]:
        """Name the values as the command line does."""
        flags = {**self.cutting, **self.options.parameters} | {k: vars(self)[k] for k in _OWN}
        del flags["fmin"], flags["fmax"]
        flags["seed"] = flags.pop("random_state")
        if len(self.options.bands) == 1 and (self.adds_beta or not self.cortex):
            flags["band"] = flags.pop("bands")[0]
        return flags

    def toml(self, command: str, **own: object) -> str:
        """Write the file for ``--config``; `own` are the command's further flags."""
        lines = [f"# To repeat this result: eegcpgm {command} --config config.toml --out DIR"]
        for name, value in (own | self.flags()).items():
            if value is not None:
                lines.append(f"{name} = {_toml(value)}")
        return "\n".join(lines) + "\n"


# The options that are neither those of `make_epochs` nor those of `analyze`.
_OWN = [
    name for name in Config.__dataclass_fields__ if name not in ("cutting", "options", "adds_beta")
]


def _named_by_file(
    runs: Sequence[mne.BaseEpochs], conditions: str | Sequence[str] | None, seconds: float
) -> tuple[list[mne.BaseEpochs], list[str]]:
    """Give copies in which all of a file's epochs have its condition, and the conditions."""
    check_positive("fixed_length", seconds)
    names = np.ravel(conditions or [f"run{index}" for index in range(len(runs))]).tolist()
    if len(names) not in (1, len(runs)):
        raise ValueError(
            f"With --fixed-length, give one condition for each of the {len(runs)} files, as in "
            f"--conditions open,closed; got {conditions!r}."
        )
    copies = [run.copy() for run in runs]
    for epochs, name in zip(copies, cycle(names), strict=False):
        notes, sfreq = Notes.of(epochs.info), epochs.info["sfreq"]
        if len(set(epochs.events[:, 2])) > 1:
            notes.tell(f"The epochs of {quoted(epochs.event_id)} all count as {name!r}.")
        epochs.events[:, 2], epochs.event_id = 1, {name: 1}
        if abs(len(epochs.times) - seconds * sfreq) > 1.5:  # MNE's epochs include their last sample
            notes.warn(
                f"The epochs are cut already and last {len(epochs.times) / sfreq:g} s, so they are "
                f"not cut to {seconds:g} s (--fixed-length). --tmin and --tmax take a part of each."
            )
        notes.attach(epochs.info)
    return copies, list(dict.fromkeys(names))


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(str(k))} = {_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    plain = str(value.resolve()) if isinstance(value, Path) else value
    return json.dumps(plain, ensure_ascii=False, default=float)
