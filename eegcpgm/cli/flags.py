"""The options that `run` and `cohort` share, declared once."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from eegcpgm.cli import options as common

if TYPE_CHECKING:
    from eegcpgm.analysis.options import Options
    from eegcpgm.preprocessing.epochs import Cutting


@dataclass(frozen=True)
class Flags:
    """Each field is a flag."""

    conditions: Annotated[
        str | None,
        Option(
            metavar="NAME=MARKER,...",
            help="A bare marker is its own name, and a repeated name merges markers. By default "
            "every marker or, in dataset 1, rest and the second class.",
        ),
    ] = None
    n_communities: common.NCommunities = "5"
    density: Annotated[float, Option(help="The share of links to keep.")] = 0.05
    method: common.Method = "cpgm"
    band: Annotated[tuple[float, float], Option(metavar="LOW HIGH", help="In Hz.")] = (8.0, 13.0)
    tmin: Annotated[
        float | None, Option(help="A trial's start after its marker, in seconds; by default 0.")
    ] = None
    tmax: Annotated[
        float | None, Option(help="Its end; by default 4. Epoch files keep their own span.")
    ] = None
    montage: Annotated[str | None, Option(metavar="NAME_OR_FILE", help="Electrode positions.")] = (
        None
    )
    reference: Annotated[
        str | None, Option(metavar="average|csd", help="By default the recording's own.")
    ] = None
    picks: Annotated[
        str | None, Option(metavar="A,B", help="The channels or types to use; by default good EEG.")
    ] = None
    exclude: Annotated[str | None, Option(metavar="A,B", help="Channels to leave out.")] = None
    reject: Annotated[
        float | None,
        Option(help="Drop trials above this band-passed range, in µV (below 0.1: in volts)."),
    ] = None
    fixed_length: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="Ignore markers and cut equal trials; --conditions then names each file.",
        ),
    ] = None
    measures: Annotated[
        str, Option(metavar="A,B", help="The layers; also plv, wpli and others.")
    ] = "coh,imcoh,phase"
    bands: Annotated[
        str | None, Option(metavar="8-13,13-30", help="Layers in several bands; replaces --band.")
    ] = None
    n_freqs: Annotated[int, Option(help="The frequencies to average in a band.")] = 14
    window: Annotated[float, Option(help="The Welch window, in seconds.")] = 1.0
    n_eigenvectors: common.NEigenvectors = None
    coupling: common.Coupling = 1.0
    criterion: common.Criterion = "consensus"
    max_communities: common.MaxCommunities = 10
    n_permutations: Annotated[int, Option(min=1, help="For the tests between conditions.")] = 999
    seed: common.Seed = 0

    def _bands(self) -> list[tuple[float, float]]:
        return [self.band] if self.bands is None else common.parse_bands(self.bands)

    def for_make_epochs(self) -> "Cutting":
        """Give the keyword arguments of `make_epochs`."""
        lows, highs = zip(*self._bands(), strict=True)
        return {
            "tmin": self.tmin,
            "tmax": self.tmax,
            "montage": self.montage,
            "reference": self.reference,
            "fixed_length": self.fixed_length,
            "conditions": common.parse_conditions(self.conditions, self.fixed_length is not None),
            "fmin": min(lows),
            "fmax": max(highs),
            "picks": common.parse_list(self.picks),
            "exclude": common.parse_list(self.exclude),
            "reject": self.reject and self.reject / (1 if self.reject < 0.1 else 1e6),
        }

    def for_analyze(self) -> "Options":
        """Check the options of `analyze`."""
        from eegcpgm._checks import as_seed
        from eegcpgm.analysis.options import Options

        same = {k: v for k, v in vars(self).items() if k in Options.__dataclass_fields__}
        parsed: dict[str, Any] = {
            "n_communities": common.parse_count(self.n_communities),
            "measures": common.parse_list(self.measures),
            "bands": self._bands(),
        }
        return Options(**same | parsed, random_state=as_seed(self.seed))


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the shared flags, which reach it as its argument `flags`."""
    own = dict(inspect.signature(command).parameters)
    del own["flags"]
    shared = inspect.signature(Flags).parameters

    @wraps(command)
    def gathered(**given: Any) -> None:
        flags = Flags(**{name: given.pop(name) for name in shared})
        command(flags=flags, **given)

    flags = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in (own | shared).values()]
    vars(gathered)["__signature__"] = inspect.Signature(flags)
    gathered.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return gathered
