"""The group's rhythms and networks in the cortex, and the subjects who have them."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from eegcpgm.cohort.areas import source_areas
from eegcpgm.cohort.pooling import members, pooled_networks
from eegcpgm.cortex.atlas import atlas_names
from eegcpgm.cortex.head import Sources
from eegcpgm.networks.result import Networks
from eegcpgm.partitions import one_hot

NEAR = 0.02  # metres; a place is good to about this


class SubjectCortex(NamedTuple):
    """What the group needs of one subject's `Networks`. R is the number of regions."""

    sources: Sources
    descriptions: list[str]
    links: dict[str, np.ndarray]  # (R, R), of each condition that has a network; they sum to 1
    maps: dict[str, np.ndarray]  # (n_networks, R), of the same
    peaks: pd.DataFrame  # see `GroupCortex`


class GroupNetworks(NamedTuple):
    """One condition's networks in the mean of the subjects' graphs."""

    subjects: list[str]  # those that have any network
    labels: np.ndarray
    weight: np.ndarray
    reliability: dict[int, float]  # between halves of the subjects
    members: dict[int, list[str]]  # the subjects that have each network; empty in format 2


class GroupCortex(NamedTuple):
    """The regions, and what the subjects have in them. In format 2 the last three are empty."""

    sources: Sources
    descriptions: list[str]
    networks: dict[str, GroupNetworks]
    areas: list[str]  # of the atlas, in the order of the tests
    subjects: list[str]
    peaks: pd.DataFrame  # of the subjects' rhythms and networks, with `PEAK_COLUMNS`

    def counts(self, kind: str) -> np.ndarray:
        """Count the subjects with a "rhythm" or a "network" that peaks `NEAR` each region."""
        counts = np.zeros(len(self.descriptions), int)
        for _, own in self.peaks[self.peaks[kind]].groupby("subject"):
            counts += (cdist(self.sources.centres, own[[*"xyz"]]) < NEAR).any(axis=1)
        return counts


PEAK_COLUMNS = {"subject": str, "component": int, "rhythm": bool, "network": bool, "area": str}
PEAK_COLUMNS |= dict.fromkeys([*"xyz", "frequency"], float) | {"band": str}


def subject_cortex(networks: Networks) -> SubjectCortex:
    """Keep a subject's maps, and the peaks of its rhythms and networks on fsaverage."""
    sources, table = networks._sources, networks.components
    nearest = cdist(table[[*"xyz"]], sources.points).argmin(axis=1)
    places = sources.on_template[nearest]
    peaks = table.assign(
        **dict(zip("xyz", places.T, strict=True)),
        area=atlas_names(places),
        rhythm=table["is_rhythm"],
        network=table["network"] >= 0,
    )
    peaks = peaks[(peaks["kind"] == "brain") & (peaks["rhythm"] | peaks["network"])]
    links, maps = {}, {}
    for name, own in networks.links.items():
        if own.any():
            labels = networks.labels[name]
            links[name] = own / own.sum()
            maps[name] = one_hot(labels, labels.max() + 1) * networks.weight[name]
    descriptions = networks.regions["description"].tolist()
    return SubjectCortex(sources, descriptions, links, maps, peaks.reset_index())


def group_cortex(subjects: dict[str, SubjectCortex], count: int | str, seed: int) -> GroupCortex:
    """Pool the networks of one or more subjects, whose regions are the same for any cap."""
    having: dict[str, dict[str, SubjectCortex]] = defaultdict(dict)
    for subject, own in subjects.items():
        for name in own.links:
            having[name][subject] = own
    having = {name: each for name, each in having.items() if len(each) > 1}
    graphs = [np.array([own.links[name] for own in each.values()]) for name, each in having.items()]
    maps = [[own.maps[name] for own in each.values()] for name, each in having.items()]
    usual = [int(np.median([own.any(axis=1).sum() for own in each])) for each in maps]
    pooled = pooled_networks(graphs, usual if count == "auto" else [int(count)] * len(usual), seed)

    networks = {}
    for name, own_graphs, own_maps, found in zip(having, graphs, maps, pooled, strict=True):
        names, has = np.array(list(having[name])), members(own_graphs, own_maps, found)
        who = {
            number: names[column].tolist()
            for number, column in zip(found.reliability, has.T, strict=True)
        }
        networks[name] = GroupNetworks(names.tolist(), *found, who)

    first = next(iter(subjects.values()))
    peaks = pd.concat([own.peaks.assign(subject=name) for name, own in subjects.items()])
    peaks = peaks[list(PEAK_COLUMNS)].astype(PEAK_COLUMNS).reset_index(drop=True)
    return GroupCortex(
        first.sources, first.descriptions, networks, source_areas()[0], list(subjects), peaks
    )
