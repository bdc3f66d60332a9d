"""From Epochs to networks in the cortex."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import mne
import numpy as np

from eegcpgm import _defaults as default
from eegcpgm._checks import (
    MAX_CHANNELS,
    Bands,
    Seed,
    as_seed,
    check_band,
    check_count,
    check_limit,
    check_memory,
    check_option,
    quoted,
)
from eegcpgm._notes import Notes
from eegcpgm._parallel import single_threaded_blas
from eegcpgm.cortex.atlas import describe_regions
from eegcpgm.cortex.cap import require_electrodes, warn_of_coverage
from eegcpgm.cortex.head import ForwardLike, Head, own_head, read_forward, template_head
from eegcpgm.cortex.reference import require_common_reference
from eegcpgm.io.recordings.positions import Montage, is_placed
from eegcpgm.io.results import package_versions
from eegcpgm.networks.fit import Fit, Material, Request
from eegcpgm.networks.kinds import KINDS
from eegcpgm.networks.lags import n_surrogates
from eegcpgm.networks.method import cortical_networks, gather
from eegcpgm.networks.result import Networks
from eegcpgm.preprocessing.band import chosen_bands
from eegcpgm.preprocessing.channels import Names
from eegcpgm.preprocessing.heartbeats import known_beats
from eegcpgm.preprocessing.runs import Runs, align_runs
from eegcpgm.preprocessing.signals import Signals, usable_signals
from eegcpgm.preprocessing.unfiltered import with_all_frequencies
from eegcpgm.spectra import Band

_SHORTEST_TRIAL = 0.75  # seconds; it gives only four Fourier coefficients in the alpha band


def find_networks(
    epochs: mne.BaseEpochs | Sequence[mne.BaseEpochs],
    n_communities: int | str = "auto",
    forward: ForwardLike = None,
    random_state: Seed = default.SEED,
    *,
    fmin: float | None = None,
    fmax: float | None = None,
    bands: Bands | None = None,
    max_communities: int = default.MAX_COMMUNITIES,
    n_permutations: int = default.N_PERMUTATIONS,
    picks: Names = None,
    exclude: Names = None,
    montage: Montage = None,
    clean: bool = False,
    n_networks: int | str = "auto",
    align: bool = True,
    kinds: Mapping[int, str] | None = None,
) -> Networks:
    """Find the rhythms and the networks in the cortex, and compare them between conditions.

    The trials of all conditions are separated into components, as by ICA. Each component is named
    as the brain's or as an artefact. One of the brain whose sources follow each other with a lag is
    a network, and one without a lag is a local rhythm.

    Parameters
    ----------
    epochs : mne.Epochs | list of mne.Epochs
        Trials of 19 or more placed electrodes, at any common reference. Give them unfiltered, as
        from ``make_epochs(..., band_pass=False)``. If `make_epochs` has band-passed them and their
        samples are unchanged, that filter is undone. Each key of ``event_id`` is a condition. Runs
        are the items of a list, or the values of a metadata column "run". The data are never
        changed.
    n_communities : int | "auto"
        Another name for `n_networks`, which can be given by position.
    forward : mne.Forward | path-like | None
        None uses fsaverage, with no download. Your own must hold every channel, and sources
        in both hemispheres. Coordinates are then those of its MRI.
    random_state : int | numpy.random.Generator | None
        Seeds the tests and the split halves. The components do not depend on it.
    fmin, fmax : float | None
        The band, in Hz. The default is the one given to `make_epochs`, or else 8 to 13.
    bands : sequence of (fmin, fmax) or str | None
        Several bands, in place of `fmin` and `fmax`. Each has its own components, which are
        numbered on across the bands, and all tests are corrected together. The names "delta" (1 to
        4 Hz), "theta" (4 to 8), "alpha" or "mu" (8 to 13), "sigma" (11 to 16), "beta" (14 to 30)
        and "gamma" (30 to 45) stand for those edges.
    max_communities : int
        The most networks that "auto" finds in a band.
    n_permutations : int
        The number of permutations in the comparisons of the conditions.
    picks, exclude : str | list of str | None
        Channel names or types. `picks` replaces the default, which is the good EEG channels.
    montage : str | path-like | mne.channels.DigMontage | None
        Replaces the Epochs' electrode positions.
    clean : bool
        Leaves out the noisy electrodes and artefact trials that `messages` would only name.
    n_networks : int | "auto"
        "auto" takes each component of the brain whose lag exceeds its null. A number takes so many
        of each band's most lagged, provided that at least one does.
    align : bool
        Whether to measure the delays between the amplifier's channels, as `channel_delays` does,
        and to remove those that are clear. Without it, the amplifier alone can make a network.
    kinds : dict | None
        Overrules what components are taken for, such as ``{3: "brain", 5: "eye"}``. The numbers are
        those of ``networks.components`` from the same data and options.

    Returns
    -------
    networks : Networks
        The components, their tests, and each condition's networks.

    Examples
    --------
    >>> import eegcpgm
    >>> epochs, _ = eegcpgm.datasets.simulate_networks((30, 0), 2, artefacts="heart")
    >>> networks = eegcpgm.find_networks(epochs)
    >>> networks.n_networks
    {'rest': 2}
    >>> "heart" in networks.components["kind"].tolist()
    True
    """
    count = _fixed_count(n_networks, n_communities)
    runs = usable_runs(epochs, picks, exclude)
    request = Request(
        list(dict.fromkeys(chosen_bands(runs.notes, fmin, fmax, bands))),
        count,
        count or check_count("max_communities", max_communities),
        checked_kinds(kinds),
        check_count("n_permutations", n_permutations),
        as_seed(random_state),
    )
    return fit_networks(runs, request, forward, montage, clean, align)[0]


def usable_runs(
    epochs: mne.BaseEpochs | Sequence[mne.BaseEpochs], picks: Names, exclude: Names
) -> Runs:
    """Require Epochs of scalp potentials at a common reference."""
    runs = align_runs(epochs, picks, exclude, respell=False)
    if not isinstance(runs.recordings[0], mne.BaseEpochs):
        raise TypeError(
            "The cortex's analyses take Epochs. Cut a Raw into trials with make_epochs()."
        )
    require_common_reference(runs)
    return runs


def fit_networks(
    runs: Runs, request: Request, forward: ForwardLike, montage: Montage, clean: bool, align: bool
) -> tuple[Networks, Material, list[Fit]]:
    """Do the work of `find_networks`, and also give what `find_communities` goes on from."""
    bands = request.bands
    unfiltered = with_all_frequencies(runs, bands)
    align = align and unfiltered is runs  # the trials that were given cannot show any delays
    check = partial(_check_trials, bands)
    signals = usable_signals(unfiltered, montage, bands, check, clean=clean, align=align)
    check_memory("The permutations", request.n_permutations * len(signals.origins))
    signals, head = _with_head(replace(signals, beats=known_beats(runs)), forward)
    with single_threaded_blas():
        material = gather(signals, _tmin(runs.recordings, runs.notes), head, request)
        found, fits = cortical_networks(material, request)

    parameters = {
        "n_communities": request.n_networks or "auto",
        "max_communities": request.max_networks,
        "bands": list(map(list, bands)),
        "head": "fsaverage" if forward is None else "own",
        "n_reversals": n_surrogates(len(bands)),
        "n_permutations": request.n_permutations,
        "random_state": request.seed,
        "kinds": {str(component): kind for component, kind in request.kinds.items()},
    }
    networks = Networks(
        found,
        head.sources,
        describe_regions(head.sources, head.electrodes, signals.ch_names),
        signals.ch_names,
        signals.positions,
        parameters,
        signals.notes,
        package_versions(),
    )
    return networks, material, fits


def checked_kinds(kinds: Mapping[int, str] | None) -> dict[int, str]:
    """Require a kind for each of some components' numbers."""
    if not isinstance(kinds, Mapping | None):
        raise TypeError(f"kinds must be a dict, such as {{3: 'brain'}}; got {kinds!r}.")
    for kind in (kinds or {}).values():
        check_option("Each of kinds (--kinds)", kind, KINDS)
    return {check_count("A component's number", k, 0): kind for k, kind in (kinds or {}).items()}


def _tmin(recordings: Sequence[mne.BaseEpochs], notes: Notes) -> float:
    """Give the time of the trials' first sample."""
    starts = [float(epochs.tmin) for epochs in recordings]
    if np.ptp(starts) > 1 / min(epochs.info["sfreq"] for epochs in recordings):
        notes.warn(
            "The Epochs start at different times, so their courses do not line up. All are timed "
            f"as the first, from {starts[0]:g} s. Crop them alike."
        )
    return starts[0]


def _fixed_count(n_networks: int | str, n_communities: int | str) -> int | None:
    """Give the number of networks that was asked for, under either name; None for "auto"."""
    given = {"n_networks": n_networks, "n_communities": n_communities}
    counts = {check_count(f"{name}, unless 'auto',", n) for name, n in given.items() if n != "auto"}
    if len(counts) > 1:
        raise ValueError(
            f"n_networks={n_networks} and n_communities={n_communities} are two names for one "
            "number. Give only n_networks."
        )
    return counts.pop() if counts else None


def _check_trials(bands: Sequence[Band], shape: tuple[int, int, int], sfreq: float) -> None:
    """Require that trials of shape (n_trials, n_channels, n_times) can show networks."""
    n_trials, n_channels, n_times = shape
    check_limit("channels", n_channels, MAX_CHANNELS)
    check_memory("The cross-spectra", n_trials * len(bands) * n_channels**2)
    for band in bands:
        check_band(*band, sfreq)
    check_length(n_times, sfreq)


def check_length(n_times: int, sfreq: float) -> None:
    """Require that trials are long enough to show networks."""
    if n_times < int(_SHORTEST_TRIAL * sfreq):
        raise ValueError(
            f"Trials of {n_times / sfreq:g} s are too short for networks in the cortex, which need "
            f"{_SHORTEST_TRIAL:g} s and are better with 2 s or more. Use longer trials (--tmin, "
            "--tmax)."
        )


def _with_head(signals: Signals, forward: ForwardLike) -> tuple[Signals, Head]:
    """Keep the electrodes that can be placed, and model the head for them."""
    names, notes = signals.ch_names, signals.notes
    if forward is not None:
        require_electrodes(len(names), len(names))
        head, positions = own_head(names, read_forward(forward), notes)
        signals = replace(signals, positions=positions)
    else:
        placed = is_placed(signals.positions)
        require_electrodes(int(placed.sum()), len(names))
        if lost := np.array(names)[~placed].tolist():
            notes.dropped_channels |= dict.fromkeys(lost, "no position")
            notes.warn(f"Networks in the cortex leave out {quoted(lost)}, which have no position.")
            signals = signals.among(np.arange(len(signals.origins)), np.flatnonzero(placed))
        head = template_head(signals.ch_names, signals.positions, notes)
    warn_of_coverage(head.electrodes, notes)
    return signals, head
