"""What to call a component, and which ones to show first."""

import pandas as pd

from eegcpgm._defaults import ALPHA
from eegcpgm.networks.method import Outcome
from eegcpgm.networks.records import RELIABLE

_UPPER_EDGES = {"delta": 4, "theta": 8, "alpha": 13, "beta": 30}  # Hz, by convention
_USUAL_COUNT = 6  # of components in a figure, unless more change or are networks
KIND_WORDS = {
    "eye": "eyes",
    "heart": "heart",
    "muscle": "muscle",
    "electrode": "a single electrode",
    "other": "unexplained",
}


def _band_name(frequency: float, area: str) -> str:
    names = [name for name, edge in _UPPER_EDGES.items() if frequency < edge]
    name = "alpha" if frequency == _UPPER_EDGES["alpha"] else [*names, "gamma"][0]
    return "mu" if name == "alpha" and area.endswith("sensorimotor") else name


def place_name(area: str, region: str) -> str:
    """Lead with the area, since a place is good to 2 cm: "left sensorimotor (postcentral)"."""
    return f"{area} ({region.split(maxsplit=1)[1]})"


def component_name(found: Outcome, component: int, *, numbered: bool = False) -> str:
    """Name a component, as in "left sensorimotor mu rhythm (postcentral, 12.4 Hz)".

    Without a peak in its spectrum it is no rhythm, but "left sensorimotor 8-13 Hz activity".
    """
    row = found.table.iloc[component]
    remarks = [row["region"].split(maxsplit=1)[1]]
    if row["kind"] != "brain":
        name, remarks = f"set aside as {KIND_WORDS[row['kind']]}", [f"{row['band']} Hz"]
    elif row["is_rhythm"]:
        name = f"{row['area']} {_band_name(row['frequency'], row['area'])} rhythm"
        remarks.append(f"{row['frequency']:.1f} Hz")
    else:
        name = f"{row['area']} {row['band']} Hz activity"
    if numbered:
        remarks.append(f"component {component}")
    return f"{name} ({', '.join(remarks)})"


def component_role(found: Outcome, component: int) -> str:
    """Say whether a component of the brain is a network, and what it joins."""
    row = found.table.iloc[component]
    if row["network"] < 0:
        return "local, with no lag shown"
    reach = f"distant, with {row['partner']}" if row["extent"] == "distant" else "local"
    return f"network {row['network']}, {reach}"


def clearest_first(found: Outcome, tests: pd.DataFrame) -> pd.DataFrame:
    """Keep the significant rows of `tests` or `time_tests`, and sort them.

    Components that repeat come first. Permutations give many ties in p, which the size decides.
    """
    shown = tests[tests["p_value"] < ALPHA]
    is_doubtful = found.table["reliability"].to_numpy()[shown["component"]] < RELIABLE
    ranked = shown.assign(is_doubtful=is_doubtful, smallness=-shown["effect"].abs())
    return shown.loc[ranked.sort_values(["is_doubtful", "p_value", "smallness"]).index]


def notable_components(found: Outcome) -> list[int]:
    """List those that change, the networks, and the clearest rhythms; or else the strongest."""
    brain = found.table[found.table["kind"] == "brain"]
    changing = clearest_first(found, found.tests)["component"].tolist()
    needed = list(dict.fromkeys(changing + brain.index[brain["network"] >= 0].tolist()))
    for_a_while = clearest_first(found, found.time_tests)["component"].tolist()
    rhythms = brain[brain["is_rhythm"] & (brain["reliability"] >= RELIABLE)]
    by_peak = rhythms.sort_values("peak_db", ascending=False).index.tolist()
    further = [each for each in dict.fromkeys(for_a_while + by_peak) if each not in needed]
    return needed + further[: max(_USUAL_COUNT - len(needed), 0)] or brain.index[:3].tolist()
