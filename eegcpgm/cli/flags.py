"""The options that `run` and `cohort` share, declared once."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from eegcpgm import _defaults as default
from eegcpgm.cli import options as common
from eegcpgm.cli.config import ConfigFile

_Trials = partial(Option, rich_help_panel="Trials and channels")
_Scalp = partial(Option, rich_help_panel=common.METHOD)
_Cortex = partial(Option, rich_help_panel="Sources in the cortex")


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
    fixed_length: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="Cut equal trials: from each file, which --conditions A,B names, or from each "
            "marked block, with --conditions NAME=MARKER.",
        ),
    ] = None
    cortex: Annotated[
        bool, Option(help="Also find the sources in the cortex, and their communities.")
    ] = False
    clean: Annotated[bool, Option(help="Leave out noisy electrodes and artefact trials.")] = False
    band: Annotated[
        tuple[float, float],
        Option(metavar="LOW HIGH", help="In Hz. With the default, --cortex adds beta."),
    ] = default.BAND
    bands: Annotated[
        str | None,
        Option(
            metavar="theta,8-13",
            help="Several, in place of --band. The names are "
            + ", ".join(f"{name} {a:g}-{b:g}" for name, (a, b) in default.NAMED_BANDS.items())
            + " Hz.",
        ),
    ] = None
    config: ConfigFile = None
    tmin: Annotated[
        float | None, _Trials(help="A trial's start after its marker, in seconds; by default 0.")
    ] = None
    tmax: Annotated[
        float | None, _Trials(help="Its end; by default 4. Epoch files keep their own span.")
    ] = None
    montage: Annotated[str | None, _Trials(metavar="NAME_OR_FILE", help="Electrode positions.")] = (
        None
    )
    reference: Annotated[
        str | None, _Trials(metavar="average|csd", help="By default the recording's own.")
    ] = None
    picks: Annotated[
        str | None, _Trials(metavar="A,B", help="The channels or types to use; by default EEG.")
    ] = None
    exclude: Annotated[str | None, _Trials(metavar="A,B", help="Channels to leave out.")] = None
    reject: Annotated[
        float | None,
        _Trials(help="Drop trials above this band-passed range, in µV (below 0.1: in volts)."),
    ] = None
    align: Annotated[
        bool, _Trials(help="Remove the delays between the amplifier's channels, if clear.")
    ] = True
    sfreq: Annotated[
        float | None, _Trials(metavar="HZ", help="The rate of a table that states none.")
    ] = None
    nodes: Annotated[
        str | None,
        _Cortex(metavar="A,B", help="Places to add: names such as SMA, or 'x y z' in mm."),
    ] = None
    n_networks: Annotated[
        str, _Cortex(metavar="P|auto", help="How many of a band's components count as lagged.")
    ] = "auto"
    forward: Annotated[
        Path | None, _Cortex(metavar="FILE", help="An MNE forward model, in place of fsaverage.")
    ] = None
    n_communities: common.NCommunities = str(default.N_COMMUNITIES)
    method: common.Method = default.METHOD
    density: Annotated[float, _Scalp(help="The share of links to keep.")] = default.DENSITY
    measures: Annotated[
        str, _Scalp(metavar="A,B", help="The layers; also plv, wpli and others.")
    ] = ",".join(default.MEASURES)
    n_freqs: Annotated[int, _Scalp(help="The frequencies to average in a band.")] = default.N_FREQS
    window: Annotated[float, _Scalp(help="The Welch window, in seconds.")] = default.WINDOW
    n_eigenvectors: common.NEigenvectors = None
    coupling: common.Coupling = default.COUPLING
    criterion: common.Criterion = default.TRIAL_CRITERION
    max_communities: common.MaxCommunities = default.MAX_COMMUNITIES
    n_permutations: Annotated[
        int, Option(min=1, help="For the tests.", rich_help_panel=common.RUNNING)
    ] = default.N_PERMUTATIONS
    figures: Annotated[
        str,
        Option(
            metavar="all|main|none",
            help="Those to draw; main is what a report shows unfolded.",
            rich_help_panel=common.RUNNING,
        ),
    ] = "all"
    seed: common.Seed = default.SEED

    def arguments(self) -> dict[str, Any]:
        """Give the values under their names in Python, for `Config.of`."""
        same = {k: v for k, v in vars(self).items() if k not in ("band", "config", "seed")}
        by_file = self.fixed_length is not None and "=" not in (self.conditions or "")
        return same | {
            "conditions": common.parse_conditions(self.conditions, by_file),
            "fmin": self.band[0],
            "fmax": self.band[1],
            "nodes": common.parse_list(self.nodes),
            "picks": common.parse_list(self.picks),
            "exclude": common.parse_list(self.exclude),
            "measures": common.parse_list(self.measures),
            "reject": self.reject and self.reject / (1 if self.reject < 0.1 else 1e6),
            "n_communities": common.parse_count(self.n_communities),
            "n_networks": common.parse_count(self.n_networks, "--n-networks"),
            "random_state": self.seed,
        }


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
