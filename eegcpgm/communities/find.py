"""From Epochs to the communities of the cortex."""

import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import mne
import numpy as np

from eegcpgm import _defaults as default
from eegcpgm._checks import Bands, Seed, as_bands, as_seed, check_count, check_option
from eegcpgm._parallel import single_threaded_blas
from eegcpgm.communities.method import cortical_communities
from eegcpgm.communities.result import Communities
from eegcpgm.cortex.atlas import named_place
from eegcpgm.cortex.head import ForwardLike, Sources
from eegcpgm.detection.methods import METHODS
from eegcpgm.findings import band_label
from eegcpgm.io.recordings.positions import Montage
from eegcpgm.networks.find import checked_kinds, fit_networks, usable_runs
from eegcpgm.networks.fit import Request
from eegcpgm.preprocessing.band import held_bands
from eegcpgm.preprocessing.channels import Names
from eegcpgm.preprocessing.runs import Runs
from eegcpgm.spectra import Band

Places: TypeAlias = str | Sequence[Any] | np.ndarray | Mapping[str, Any] | None

_MILLIMETRES = re.compile(r"(-?\d+\.?\d*)[ ,]+" * 2 + r"(-?\d+\.?\d*)(?: *mm)?")
_IN_HEAD = 0.5  # metres; no coordinate in a head is larger, whatever its origin
_IN_CORTEX = 0.02  # metres; a place further than this from any source is taken for a slip
_A_NODE = 'a name, such as "left sensorimotor", or (x, y, z) in metres'


def find_communities(
    epochs: mne.BaseEpochs | Sequence[mne.BaseEpochs],
    n_communities: int | str = "auto",
    bands: Bands = default.CORTEX_BANDS,
    align: bool = True,
    *,
    method: str = default.CORTEX_METHOD,
    nodes: Places = None,
    forward: ForwardLike = None,
    random_state: Seed = default.SEED,
    max_communities: int = default.MAX_COMMUNITIES,
    n_permutations: int = default.N_PERMUTATIONS,
    picks: Names = None,
    exclude: Names = None,
    montage: Montage = None,
    clean: bool = False,
    kinds: Mapping[int, str] | None = None,
    n_networks: int | str = "auto",
) -> Communities:
    """Find the sources in the cortex, the links between them, and their communities.

    The sources are the nodes of a graph, and each band's links are a layer of it. The
    layers go through the product graph of Cattai et al., as the scalp's measures do in `analyze`.

    Parameters
    ----------
    epochs : mne.Epochs | list of mne.Epochs
        Unfiltered trials of 19 or more placed electrodes, as from ``make_epochs(...,
        band_pass=False)``. See `find_networks`.
    n_communities : int | "auto"
        The number of communities. None is shown unless a test finds that there are any.
    bands : sequence of (fmin, fmax) or str
        The layers, in Hz or by names such as "theta". Of the two default ones, one that a
        filter has taken is left out, with a warning.
    align : bool
        Whether to remove the delays between the amplifier's channels; see `channel_delays`.
    method : "refined" | "cpgm"
        Our refinement, or the method as it was published.
    nodes : list | dict | None
        Places to add as nodes, beside those that the data show. Each is a name, such as "left
        supplementary motor", an area or a gyrus of the atlas; or (x, y, z) in metres, in the
        head model's coordinates. A dict gives them names of your own. You are warned of any that
        the electrodes cannot separate from its neighbours.
    forward : mne.Forward | path-like | None
        None uses fsaverage, with no download.
    random_state : int | numpy.random.Generator | None
        Seeds the tests and the split halves.
    max_communities : int
        The most communities that "auto" tries, and the most networks that it finds in a band.
    n_permutations : int
        The number of draws in the tests of links and of their changes.
    picks, exclude : str | list of str | None
        Channel names or types. `picks` replaces the default, which is the good EEG channels.
    montage : str | path-like | mne.channels.DigMontage | None
        Replaces the Epochs' electrode positions.
    clean : bool
        Leaves out the noisy electrodes and artefact trials that `messages` would only name.
    kinds : dict | None
        Overrules what components are taken for, such as ``{3: "brain", 5: "eye"}``. The numbers are
        those of ``communities.networks.components`` from the same data and options.
    n_networks : int | "auto"
        How many of a band's components count as networks, which have a lag inside them.

    Returns
    -------
    communities : Communities
        The nodes, links and tests. Its ``networks`` are the components that they come from.

    Examples
    --------
    >>> import eegcpgm
    >>> epochs, _ = eegcpgm.datasets.simulate_networks(30, bursts=1.0, random_state=1)
    >>> found = eegcpgm.find_communities(epochs, bands="alpha")
    >>> found.n_communities, found.p_value < 0.05
    (3, True)
    """
    check_option("method", method, METHODS)
    count = _count_or_none("n_communities", n_communities, 2) or "auto"
    places, runs = checked_places(nodes), usable_runs(epochs, picks, exclude)
    request = Request(
        _layer_bands(bands, runs),
        _count_or_none("n_networks", n_networks, 1),
        check_count("max_communities", max_communities, 2),
        checked_kinds(kinds),
        check_count("n_permutations", n_permutations),
        as_seed(random_state),
    )
    networks, material, fits = fit_networks(runs, request, forward, montage, clean, align)
    wanted = {name: _in_head(name, place, material.head.sources) for name, place in places.items()}
    with single_threaded_blas():
        graph = cortical_communities(material, fits, request, wanted, count, method)
    given = {name: np.asarray(place).tolist() for name, place in places.items()}  # for JSON
    return Communities(graph, networks, {"n_communities": count, "method": method, "nodes": given})


def _count_or_none(name: str, value: int | str, least: int) -> int | None:
    """Require a number of at least `least`, or "auto", which gives None."""
    if isinstance(value, str) and value == "auto":
        return None
    return check_count(f"{name}, unless 'auto',", value, least)


def _layer_bands(bands: Bands, runs: Runs) -> list[Band]:
    """Give the bands that were asked for; of the default ones, those that the trials hold."""
    chosen = list(as_bands(bands))
    if chosen != list(default.CORTEX_BANDS):
        return chosen
    if (held := held_bands(runs.recordings, chosen)) != chosen:
        runs.notes.warn(
            f"A filter or a low sampling rate has left only {band_label(*held)} Hz of the default "
            "bands, so the graph has one layer. For both, give unfiltered trials, as from "
            "make_epochs(..., band_pass=False)."
        )
    return held


def checked_places(nodes: Places) -> dict[str, str | np.ndarray]:
    """Give each place a name, and require that it is a known one or has three coordinates."""
    if nodes is None:
        return {}
    if isinstance(nodes, Mapping):
        return {str(name): _checked_place(place) for name, place in nodes.items()}
    if not isinstance(nodes, Iterable):
        raise TypeError(f"nodes must be a list, in which each is {_A_NODE}; got {nodes!r}.")
    listed: list[Any] = [nodes] if isinstance(nodes, str) else list(nodes)
    is_one_point = listed and all(isinstance(each, Real) for each in listed)
    places = map(_checked_place, [listed] if is_one_point else listed)
    return {place if isinstance(place, str) else in_millimetres(place): place for place in places}


def _checked_place(place: Any) -> str | np.ndarray:
    """Give a known name, or a point in metres. Three numbers in a text are millimetres."""
    if not isinstance(place, str):
        try:
            point = np.asarray(place, float)
        except (TypeError, ValueError):
            point = np.empty(0)
        remedy = "Divide millimetres by 1000."
    elif numbers := _MILLIMETRES.fullmatch(place.strip()):
        point = np.array(numbers.groups(), float) / 1000
        remedy = "In a text, they are millimetres."
    else:
        named_place(place)  # which refuses a name that it does not know
        return place
    if point.shape != (3,) or not np.isfinite(point).all():
        raise ValueError(f"Each of nodes must be {_A_NODE}; got {place!r}.")
    if np.abs(point).max() >= _IN_HEAD:
        raise ValueError(f"The coordinates of the node {place!r} lie outside any head. {remedy}")
    return point


def in_millimetres(point: np.ndarray) -> str:
    """Write a place as --nodes takes it."""
    return " ".join(f"{1000 * each:g}" for each in point) + " mm"


def _in_head(name: str, place: str | np.ndarray, sources: Sources) -> np.ndarray:
    """Give a place in the coordinates of the head model."""
    if isinstance(place, str):
        gaps = np.linalg.norm(sources.on_template - named_place(place), axis=1)
        return sources.points[gaps.argmin()]
    if (gap := np.linalg.norm(sources.points - place, axis=1).min()) > _IN_CORTEX:
        raise ValueError(
            f"The node {name!r} lies {100 * gap:.1f} cm from the cortex. Check its coordinates."
        )
    return place
