"""From the sources that each band shows to one set of nodes. No condition is seen.

References
----------
[1] Van Veen BD, van Drongelen W, Yuchtman M, Suzuki A (1997). Localization of brain electrical
    activity via linearly constrained minimum variance spatial filtering. IEEE Transactions on
    Biomedical Engineering 44(9):867-880.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from scipy import linalg

from eegcpgm._notes import Notes
from eegcpgm.communities.candidates import (
    ALIKE,
    Candidate,
    bases_of,
    beyond_components,
    faint_members,
    of_components,
    whitener_of,
)
from eegcpgm.cortex.atlas import area_names, atlas_names
from eegcpgm.cortex.head import Head
from eegcpgm.cortex.localization import OTHER_AREA
from eegcpgm.networks.fit import Fit
from eegcpgm.spectra import Spectra

_SAME = 0.95  # the correlation from which two patterns are one source, wherever they lie
_RELATED = 0.5  # the same for two that are near, and of different bands
_NEAR = 0.03  # metres
_LOADING = 0.01  # of a band's mean eigenvalue, so that a filter forgives a pattern's error
#: The share of its whitened pattern that each node must keep for itself. Nulling the others then
#: raises its noise at most tenfold.
SEPARABLE = 0.1


@dataclass
class Node:
    """One source."""

    patterns: dict[int, np.ndarray]  # of unit length, by the band that shows it; the best first
    weights: np.ndarray  # (n_sources,), which sum to 1; its place is their mean
    names: list[str] = field(default_factory=list)  # that the user gave
    is_added: bool = False

    def pattern(self, band: int) -> np.ndarray:
        """Give its pattern in a band or, where it was not found, its best."""
        return self.patterns.get(band, next(iter(self.patterns.values())))


class Nodes:
    """Choose nodes, and give each a filter in every band that passes it and nulls the others.

    Attributes
    ----------
    table_ : pandas.DataFrame
    filters_, patterns_ : ndarray, shape (n_bands, n_nodes, n_channels)
        Real. A filter gives unit power in its band, and a pattern is what that gives the channels.
    weights_ : ndarray, shape (n_nodes, n_sources)
    """

    def __init__(self, head: Head, fits: Sequence[Fit]) -> None:
        self.head, self.fits = head, fits
        self._dipoles = bases_of(head.gain.swapaxes(0, 1))  # (n_sources, n_channels, 3)
        self._whiteners = [whitener_of(fit.decomposition.cross_.real, _LOADING) for fit in fits]

    def fit(self, windows: Spectra, wanted: Mapping[str, np.ndarray], notes: Notes) -> Self:
        """Take the components' sources, the best first, and then the `wanted` places by name."""
        nodes: list[Node] = []
        found = [
            (band, each)
            for band, fit in enumerate(self.fits)
            for each in of_components(fit, self._dipoles)
        ]
        found.sort(key=lambda pair: -pair[1].quality)
        mixed = [(band, each) for band, each in found if each.is_mixed]
        for band, candidate in found:
            if not candidate.is_mixed:
                self._consider(band, candidate, nodes)
        for band, fit in enumerate(self.fits):
            known = partial(_patterns, nodes, band)
            for candidate in beyond_components(fit, self._dipoles, windows, known):
                self._consider(band, candidate, nodes)
        for band, candidate in mixed:  # last, in case the search has parted its sources
            self._consider(band, candidate, nodes)
        for band, fit in enumerate(self.fits):
            for candidate in faint_members(fit):
                _, gaps = self._compared(candidate.pattern, candidate.weights, nodes)
                if gaps.min(initial=1) > OTHER_AREA:
                    self._consider(band, candidate, nodes)
        nodes.sort(key=lambda node: -(node.weights @ self.head.sources.on_template)[1])
        for name, place in wanted.items():
            self._add(name, place, nodes, notes)

        sources, n_channels = self.head.sources, len(self.head.gain)
        self.weights_ = np.reshape([node.weights for node in nodes], (-1, len(sources.points)))
        self.filters_, self.patterns_ = np.zeros((2, len(self.fits), len(nodes), n_channels))
        for band, fit in enumerate(self.fits if nodes else ()):
            # The linearly constrained minimum variance filters [1]: W = (A' C^-1 A)^-1 A' C^-1.
            filters = np.linalg.pinv(self._whitened(nodes, band)) @ self._whiteners[band]
            filters, covariance = filters @ fit.decomposition.shared_, fit.decomposition.cross_.real
            sizes = np.sqrt(np.einsum("nc,cd,nd->n", filters, covariance, filters))[:, None]
            self.filters_[band] = filters / sizes
            self.patterns_[band] = np.array(_patterns(nodes, band)) * sizes
        places = self.weights_ @ sources.on_template
        self.table_ = pd.DataFrame(self.weights_ @ sources.points, columns=[*"xyz"]).assign(
            region=pd.Series(atlas_names(places), dtype=str),
            area=pd.Series(area_names(places), dtype=str),
            name=pd.Series([", ".join(node.names) for node in nodes], dtype=str),
            is_added=np.array([node.is_added for node in nodes], bool),
        )
        return self

    def _compared(
        self, pattern: np.ndarray, weights: np.ndarray, nodes: list[Node]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give how alike a source's pattern is to each node's, and how far it lies from each."""
        likeness = [max(abs(pattern @ each) for each in node.patterns.values()) for node in nodes]
        gaps = [
            np.linalg.norm((node.weights - weights) @ self.head.sources.points) for node in nodes
        ]
        return np.array(likeness), np.array(gaps)

    def _consider(self, band: int, candidate: Candidate, nodes: list[Node]) -> None:
        """Merge a candidate with the node that it repeats, or add it if it can be separated."""
        pattern, new = candidate.pattern, Node({band: candidate.pattern}, candidate.weights)
        likeness, gaps = self._compared(pattern, candidate.weights, nodes)
        lacks_band = np.array([band not in node.patterns for node in nodes], bool)
        needed = np.where(gaps < _NEAR, np.where(lacks_band, _RELATED, ALIKE), _SAME)
        is_apart = candidate.is_plain or gaps.min(initial=1) >= _NEAR
        if (is_same := likeness > needed).any():
            if lacks_band[same := int((likeness * is_same).argmax())]:
                node, count = nodes[same], len(nodes[same].patterns)
                node.weights = (count * node.weights + candidate.weights) / (count + 1)
                node.patterns[band] = pattern * np.sign(pattern @ node.pattern(band))
        elif is_apart and self._are_separable([*nodes, new]):
            nodes.append(new)

    def _add(self, name: str, place: np.ndarray, nodes: list[Node], notes: Notes) -> None:
        """Add a dipole of the head model, turned to where its filter passes most beyond noise."""
        points = self.head.sources.points
        source = int(np.linalg.norm(points - place, axis=1).argmin())
        added = Node({}, 1.0 * (np.arange(len(points)) == source), names=[name], is_added=True)
        basis = self._dipoles[source][:, self._dipoles[source].any(axis=0)]
        for band, whitener in enumerate(self._whiteners):
            white = whitener @ basis
            filters = whitener.T @ white
            pattern = basis @ linalg.eigh(white.T @ white, filters.T @ filters)[1][:, -1]
            added.patterns[band] = pattern / np.linalg.norm(pattern)
        likeness, gaps = self._compared(added.pattern(0), added.weights, nodes)
        is_same = (gaps < _NEAR / 2) | (likeness > np.where(gaps < _NEAR, ALIKE, _SAME))
        if not is_same.any() and self._are_separable([*nodes, added]):
            nodes.append(added)
            return
        nearest = int(np.where(is_same | ~is_same.any(), gaps, np.inf).argmin())
        nodes[nearest].names.append(name)
        notes.warn(
            f"These electrodes cannot separate {name!r} from its neighbours, so it is no node of "
            f"its own. Node {nearest}, {100 * gaps[nearest]:.1f} cm away, stands for it."
        )

    def _whitened(self, nodes: list[Node], band: int) -> np.ndarray:
        patterns = np.column_stack(_patterns(nodes, band))
        return self._whiteners[band] @ self.fits[band].decomposition.shared_ @ patterns

    def _are_separable(self, nodes: list[Node]) -> bool:
        """Tell whether in every band, each node keeps enough beside all the others."""
        for band in range(len(self.fits)):
            white = self._whitened(nodes, band)
            white /= np.linalg.norm(white, axis=0)
            inverse = np.linalg.inv(white.T @ white + 1e-9 * np.eye(len(nodes)))
            has_room = len(nodes) <= self.fits[band].decomposition.axes_.shape[1]
            if not has_room or inverse.diagonal().max() > 1 / SEPARABLE:
                return False
        return True


def _patterns(nodes: list[Node], band: int) -> list[np.ndarray]:
    return [node.pattern(band) for node in nodes]
