"""Networks in the cortex, as users meet them."""

from pathlib import Path
from typing import TYPE_CHECKING

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from eegcpgm._checks import check_option, check_positive
from eegcpgm._notes import Notes
from eegcpgm.cortex.head import Sources
from eegcpgm.cortex.regions import centroids
from eegcpgm.findings import decide, for_saving
from eegcpgm.io.results import SUMMARY, Json, write_frame
from eegcpgm.io.saved import NETWORKS, open_result, save_result
from eegcpgm.networks import applied, export, plots
from eegcpgm.networks.findings import network_findings, public_tests
from eegcpgm.networks.maps import ConditionNetworks
from eegcpgm.networks.method import Outcome
from eegcpgm.networks.records import Components
from eegcpgm.networks.storage import describe_outcome, read_outcome

if TYPE_CHECKING:
    from mne_connectivity import Connectivity


class Networks:
    """One subject's rhythms and networks. Get them from `find_networks` or `read_networks`.

    Places are good to about 2 cm, and the neighbours of a true region tend to join its network. A
    result that was saved by eegcpgm 0.2 has no components, so its first three tables are empty.

    Attributes
    ----------
    components : pandas.DataFrame
        A row for each component, band by band and the strongest on the scalp first.

        - ``band``: the band in which it was found, such as "8-13".
        - ``kind``: "brain", "eye", "muscle", "heart", "electrode" or "other".
        - ``x``, ``y``, ``z``: its peak in the cortex, in metres (MNI305). For a component that is
          not the brain's, it is where the cortex comes nearest to explaining it.
        - ``area``, ``region``: which of twelve areas holds that peak, and the gyrus there, from the
          Desikan-Killiany atlas.
        - ``is_rhythm``: whether it is the brain's and has a peak in its band, in any one condition.
        - ``frequency``: its peak within the band, in Hz.
        - ``network``: its network's number, or -1 if it is none.
        - ``reliability``: the correlation of its patterns when two halves of the trials are
          decomposed apart. Trust none below 0.6.
        - ``peak_db``: that peak's height over the aperiodic background; NaN after a band-pass.
        - ``coupling``, ``p_value``: its lagged coupling, and the test against chance, which is
          corrected for the fitting and for the number of components.
        - ``extent``, ``partner``: "distant" for a network that joins ``region`` to the area
          ``partner``, over 4 cm away, and "local" for one area with a lag inside it.
        - ``cortex_share``: how much of its scalp pattern the cortex explains, from 0 to 1.
    tests : pandas.DataFrame
        A row for each pair of conditions (``first``, ``second``), each ``component`` of the brain,
        and each ``measure``, "power" or "coupling". The ``effect`` is the second less the first, in
        dB for power. ``ci_low`` and ``ci_high`` are its 95% confidence interval. The ``p_value`` is
        corrected for all rows, and the interval is not. A change of coupling is significant only if
        a change of power cannot explain it. Where trials start before the cue, only the part after
        it is tested, and each condition's power is also tested against its own baseline: ``first``
        is then "baseline".
    measures : pandas.DataFrame
        The rows of measures.tsv: power, relative power, the peak and the aperiodic background, for
        each ``condition``, ``band`` and ``place``. The places are the electrodes, and the
        components of the brain.
    time_tests : pandas.DataFrame
        A row for each significant cluster in time, from ``tmin`` to ``tmax`` in seconds. Its other
        columns are those of `tests`, with no interval. The test shows that the conditions differ
        somewhere in a cluster, and not that the difference starts or ends at its edges.
    filters, patterns : ndarray, shapes (n_components, n_channels) and (n_channels, n_components)
        Complex weights that make a component from the channels' analytic signals, and what it
        gives back to the channels. A component is in volts at the electrode that sees it best.
    spectra : pandas.DataFrame
        Each component's power in V²/Hz, with a row for each frequency.
    labels : dict of ndarray, shape (n_regions,)
        By condition, each region's network, or -1 for none. A network has the same number in all
        conditions, and the same map too, unless `comparisons` shows that they differ.
    weight : dict of ndarray, shape (n_regions,)
        By condition, a region's share of its network, from 0 to 1 for the heaviest. It falls off
        quickly with distance, so use it to report where a network lies.
    strength : dict of ndarray, shape (n_regions,)
        By condition, each region's mean lagged coupling with the others, above its null. This is
        the multivariate interaction measure, which is blurred but repeats well.
    links : dict of ndarray, shape (n_regions, n_regions)
        By condition, the lagged links within the networks, with 1 for the strongest.
    n_networks : dict of int
        By condition, the number of networks whose lag it shows.
    p_value : dict of float
        By condition, for any network; corrected for the conditions and the components.
    reliability : dict of dict
        By condition and network, the reliability of the network's component.
    comparisons : list
        For each pair of conditions, whether any region changes its partners or its strength: its
        ``conditions``, ``p_value`` and ``regions``. ``help()`` on one lists the rest.
    regions : pandas.DataFrame
        Each region's centre (x, y, z, in metres) and description.
    ch_names : list of str
        The electrodes that were used.
    parameters : dict
        The options of `find_networks`.
    messages : list of str
        Every warning and notice, from reading onwards.

    Examples
    --------
    >>> import eegcpgm
    >>> epochs, truth = eegcpgm.datasets.simulate_networks(20, 2, change="amplitude")
    >>> networks = eegcpgm.find_networks(epochs)
    >>> clearest = networks.tests.sort_values("p_value").iloc[0]
    >>> clearest["measure"], bool(clearest["ci_high"] < 0)
    ('power', True)
    >>> networks.activity(epochs).shape == (40, len(networks.components), 400)
    True
    """

    def __init__(
        self,
        outcome: Outcome,
        sources: Sources,
        descriptions: list[str],
        ch_names: list[str],
        positions: np.ndarray,
        parameters: Json,
        notes: Notes,
        versions: dict[str, str],
    ) -> None:
        found, comparisons = outcome.conditions, outcome.comparisons
        self._outcome, self._found = outcome, found
        self._sources, self._positions = sources, positions
        self.components = outcome.table.rename_axis("component")
        self.tests, self.time_tests = public_tests(outcome)
        self.measures = outcome.measures.copy()
        self._notes, self._versions = notes, versions
        self.labels = {name: each.labels for name, each in found.items()}
        self.strength = {name: each.strength for name, each in found.items()}
        self.weight = {name: each.weight for name, each in found.items()}
        self.links = {name: each.links for name, each in found.items()}
        self.n_networks = {name: len(each.reliability) for name, each in found.items()}
        self.p_value = {name: each.p_value for name, each in found.items()}
        self.reliability = {name: each.reliability for name, each in found.items()}
        self.comparisons, self.ch_names, self.parameters = comparisons, ch_names, parameters
        self.messages = notes.messages
        self.regions = pd.DataFrame(centroids(sources.points, sources.regions), columns=[*"xyz"])
        self.regions["description"], self.regions.index.name = descriptions, "region"

    def __repr__(self) -> str:
        counts = ", ".join(f"{name}: {count}" for name, count in self.n_networks.items())
        return f"<Networks | {len(self.regions)} regions, {len(self.ch_names)} channels ({counts})>"

    @property
    def _arrays(self) -> Components:
        if self._outcome.arrays is None:
            raise ValueError(
                "This result was saved by eegcpgm 0.2, which kept no components. Analyse the "
                "recording again."
            )
        return self._outcome.arrays

    @property
    def filters(self) -> np.ndarray:
        """The components' filters, shape (n_components, n_channels)."""
        return self._arrays.filters.copy()

    @property
    def patterns(self) -> np.ndarray:
        """The components' scalp patterns, shape (n_channels, n_components)."""
        return self._arrays.patterns.copy()

    @property
    def spectra(self) -> pd.DataFrame:
        """The components' power spectra, with a row for each frequency."""
        frequencies = pd.Index(self._arrays.freqs, name="frequency")
        return pd.DataFrame(self._arrays.spectra.T, frequencies, self.components.index, copy=True)

    def _findings(self) -> list[pd.DataFrame]:
        """Give the rows of all tests, for `decide`."""
        descriptions = self.regions["description"].tolist()
        return network_findings(
            self._outcome, self.parameters, descriptions, self.ch_names, self._notes
        )

    def _condition(self, condition: str) -> ConditionNetworks:
        check_option("The condition", condition, self._found)
        return self._found[condition]

    def to_source_estimate(self, condition: str) -> mne.SourceEstimate:
        """Give the networks' weights on fsaverage's cortex, for MNE's plots and statistics.

        Parameters
        ----------
        condition : str
            The condition whose networks to give.

        Returns
        -------
        stc : mne.SourceEstimate
            On MNE's ico5 source space, of 10,242 vertices in each hemisphere. Network k is the
            k-th point in time.
        """
        numbers = [number for each in self.reliability.values() for number in each]
        n_networks = max(numbers, default=0) + 1
        return export.source_estimate(self._sources, self._condition(condition), n_networks)

    def to_labels(self, condition: str, threshold: float = 0.25) -> list[mne.Label]:
        """Give the networks as labels on fsaverage's cortex.

        Parameters
        ----------
        condition : str
            The condition whose networks to give.
        threshold : float
            The least `weight` of a region that is included, above 0 and up to 1.

        Returns
        -------
        labels : list of mne.Label
            One for each network and hemisphere, named as in "network_0-lh". It holds the vertices
            of the full surface, and their positions are interpolated from fsaverage5's.
        """
        threshold = check_positive("threshold", threshold, 1)
        return export.labels(self._sources, self._condition(condition), threshold)

    def to_connectivity(self, condition: str) -> "Connectivity":
        """Give the `links` between the regions, for mne-connectivity's plots and graph measures.

        Parameters
        ----------
        condition : str
            The condition whose links to give.

        Returns
        -------
        connectivity : mne_connectivity.Connectivity
            All regions against all, symmetric.
        """
        return export.connectivity(self._condition(condition), self.regions["description"].tolist())

    def at(self, points: ArrayLike, condition: str) -> np.ndarray:
        """Give the labels of the regions nearest to some points.

        Parameters
        ----------
        points : array, shape (n, 3)
            In metres. The coordinates are fsaverage's, or those of the MRI of your own forward
            model.
        condition : str
            The condition whose networks to give.
        """
        places = np.atleast_2d(np.asarray(points, float))
        if places.ndim != 2 or places.shape[1] != 3 or not (np.abs(places) < 0.5).all():
            raise ValueError(
                f"points must be finite coordinates in metres, of shape (n, 3); got shape "
                f"{places.shape}. Divide millimetres by 1000."
            )
        nearest = KDTree(self._sources.points).query(places)[1]
        return self._condition(condition).labels[self._sources.regions[nearest]]

    def to_data_frame(self) -> pd.DataFrame:
        """Give a tidy table with a row for each condition and region."""
        tables = {
            name: self.regions.assign(network=f.labels, strength=f.strength, weight=f.weight)
            for name, f in self._found.items()
        }
        return pd.concat(tables, names=["condition"]).reset_index()

    def save(self, path: str | Path) -> None:
        """Write the networks and their tables to a folder, whole or not at all.

        `read_networks` opens it again. An analysis that is saved in the same folder stays.

        Parameters
        ----------
        path : path-like
            The folder, which is made if need be.
        """
        self._save(path, own_tables(path, self._findings(), self._outcome.measures))

    def _save(self, path: str | Path, tables: dict[str, pd.DataFrame]) -> None:
        """Save with some further `tables`, by the names of their files."""
        arrays = {"positions": self._positions, **self._sources._asdict()}
        summary = {
            "parameters": self.parameters,
            "versions": self._versions,
            "notes": self._notes.to_json(),
            "channels": self.ch_names,
            "regions": self.regions["description"].tolist(),
        } | describe_outcome(self._outcome, arrays)
        tests, time_tests = public_tests(self._outcome)
        tables = tables | {
            "regions.tsv": self.to_data_frame(),
            "components.tsv": self._outcome.table.reset_index(names="component"),
            "component_tests.tsv": tests,
            "time_tests.tsv": time_tests,
        }
        with save_result(path, NETWORKS, summary, arrays) as folder:
            for name, table in tables.items():
                write_frame(folder / name, table)

    activity = applied.activity
    get_sources = applied.get_sources
    test_covariate = applied.test_covariate
    plot_components = plots.plot_components
    plot_courses = plots.plot_courses
    plot_cortex = plots.plot_cortex
    plot_links = plots.plot_links
    plot_topomap = plots.plot_topomap
    plot_changes = plots.plot_changes
    view_brain = plots.view_brain
    _repr_html_ = plots.summary_html


def own_tables(
    path: str | Path, findings: list[pd.DataFrame], measures: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """Name the cortex's two main tables. An analysis in the same folder has the plain names."""
    prefix = "networks_" if (Path(path).expanduser() / SUMMARY).exists() else ""
    return {
        f"{prefix}findings.tsv": for_saving(decide(findings)),
        f"{prefix}measures.tsv": measures,
    }


def read_networks(path: str | Path) -> Networks:
    """Open the networks that `Networks.save`, or a command with ``--cortex``, wrote to a folder.

    Parameters
    ----------
    path : path-like
        The folder.

    Returns
    -------
    networks : Networks
        As they were saved.

    Examples
    --------
    >>> import eegcpgm
    >>> epochs, _ = eegcpgm.datasets.simulate_networks((20, 0), 2)
    >>> networks = eegcpgm.find_networks(epochs)
    >>> networks.save("networks")
    >>> eegcpgm.read_networks("networks").components.equals(networks.components)
    True
    """
    with open_result(path, NETWORKS) as result:
        saved, arrays = result.summary, result.arrays
        return Networks(
            read_outcome(saved, arrays),
            Sources(*(arrays[name] for name in Sources._fields)),
            saved["regions"],
            saved["channels"],
            arrays["positions"],
            saved["parameters"],
            Notes.from_json(saved["notes"]),
            saved["versions"],
        )
