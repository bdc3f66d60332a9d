"""The methods paragraph and the citations for the cortex. They say only what was run."""

import re

import numpy as np

from eegcpgm.communities.links import ENVELOPE_WINDOW
from eegcpgm.communities.partition import FAR, STRONG_LAG
from eegcpgm.communities.result import Communities
from eegcpgm.detection.methods import METHODS
from eegcpgm.networks.activity import SMOOTHING
from eegcpgm.networks.kinds import RHYTHM
from eegcpgm.networks.maps import STRENGTH_SURROGATES
from eegcpgm.networks.result import Networks
from eegcpgm.report.wording import band_names, counted, listed
from eegcpgm.spectra import WINDOW
from eegcpgm.stats.contrasts import CLUSTER_THRESHOLD

# A result cites those that its paragraph names, by the first author.
_REFERENCES = [
    "Bartlett MS (1946). Supplement to the Journal of the Royal Statistical Society 8(1):27-41.",
    "Berger RL (1982). Technometrics 24(4):295-300.",
    "Colclough GL, Brookes MJ, Smith SM, Woolrich MW (2015). NeuroImage 117:439-448.",
    "Desikan RS, Ségonne F, Fischl B, et al. (2006). NeuroImage 31(3):968-980.",
    "Donoghue T, Haller M, Peterson EJ, et al. (2020). Nature Neuroscience 23(12):1655-1665.",
    "Ewald A, Marzetti L, Zappasodi F, Meinecke FC, Nolte G (2012). NeuroImage 60(1):476-488.",
    "Fischl B, Sereno MI, Tootell RBH, Dale AM (1999). Human Brain Mapping 8(4):272-284.",
    "Haufe S, Meinecke F, Görgen K, et al. (2014). NeuroImage 87:96-110.",
    "Maris E, Oostenveld R (2007). Journal of Neuroscience Methods 164(1):177-190.",
    "Marzetti L, Del Gratta C, Nolte G (2008). NeuroImage 42(1):87-98.",
    "Nikulin VV, Nolte G, Curio G (2011). NeuroImage 55(4):1528-1535.",
    "Nolte G, Bai O, Wheaton L, et al. (2004). Clinical Neurophysiology 115(10):2292-2307.",
    "Nolte G, Ziehe A, Nikulin VV, et al. (2008). Physical Review Letters 100(23):234101.",
    "Pham D-T, Cardoso J-F (2001). IEEE Transactions on Signal Processing 49(9):1837-1848.",
    "Roy SN (1953). Annals of Mathematical Statistics 24(2):220-238.",
    "Van Veen BD, van Drongelen W, Yuchtman M, Suzuki A (1997). IEEE Transactions on Biomedical "
    "Engineering 44(9):867-880.",
    "Winkler AM, Ridgway GR, Webster MA, Smith SM, Nichols TE (2014). NeuroImage 92:381-397.",
    "Wipf DP, Owen JP, Attias HT, Sekihara K, Nagarajan SS (2010). NeuroImage 49(1):641-655.",
    "Zalesky A, Fornito A, Bullmore ET (2010). NeuroImage 53(4):1197-1207.",
]


def _year(paper: str) -> str:
    return paper.partition("(")[2][:4]


def cited_in(text: str) -> list[str]:
    """List the papers that a methods paragraph names."""
    return [
        paper
        for paper in _REFERENCES
        if re.search(rf"(\(|; ){paper.split()[0]}\b[^()]*{_year(paper)}", text)
    ]


def network_methods(networks: Networks) -> str:
    """Describe how the components and the networks were found and compared."""
    if networks._outcome.arrays is None:
        return _format_2(networks)
    return " ".join([*_components(networks), *_networks(networks), *_tests(networks)])


def _head(networks: Networks) -> str:
    if networks.parameters["head"] == "fsaverage":
        return "a three-shell boundary element model of fsaverage (Fischl et al., 1999)"
    return "a supplied forward model"


def _bands(networks: Networks) -> str:
    return band_names(networks.parameters["bands"])


def _components(networks: Networks) -> list[str]:
    table, overruled = networks._outcome.table, networks.parameters.get("kinds")
    has_flanks = table["peak_db"].notna().any()
    reduction = "principal components"
    if has_flanks:
        reduction = (
            "spatio-spectral decomposition (Nikulin et al., 2011) and principal components, for "
            "which the frequencies beside the band were kept"
        )
    window = min(WINDOW, 1 / networks._arrays.freqs[1])
    apart = ", for each band apart" if table["band"].nunique() > 1 else ""
    parts = [
        f"For the cortex, the trials of all conditions were decomposed together, blind to the "
        f"conditions, at the average reference of {len(networks.ch_names)} electrodes. Their "
        f"dimension was reduced by {reduction}. The cross-spectra in {_bands(networks)} of "
        f"{window:.2g} s Hann windows, half overlapping, were jointly diagonalised by complex "
        f"filters (Pham and Cardoso, 2001){apart}, which gave {counted(len(table), 'component')}.",
        "Each one's scalp pattern (Haufe et al., 2014) was localised by sparse Bayesian learning "
        f"(Wipf et al., 2010) in {_head(networks)}, with the cortex competing against sources in "
        "the eyes, the muscles, the heart and single electrodes, and was named by the area at its "
        "peak (Desikan et al., 2006).",
        f"By {'their patterns and spectra' if has_flanks else 'their patterns alone'}, "
        f"{(table['kind'] != 'brain').sum()} were set aside as not the brain's.",
    ]
    if overruled:
        choices = listed([f"component {number} as {kind}" for number, kind in overruled.items()])
        parts.append(f"That includes a choice by hand, which counted {choices}.")
    if has_flanks and len(networks._arrays.fine_freqs):
        parts.append(
            "A component was called a rhythm if, in any condition, it had a peak in its band that "
            f"stood {RHYTHM:g} dB and three standard errors above the aperiodic background "
            "(Donoghue et al., 2020)."
        )
    return [
        *parts,
        "Reliability was the correlation of its patterns in split halves of the trials.",
    ]


def _networks(networks: Networks) -> list[str]:
    used = networks.parameters
    parts = [
        "A component's lagged coupling was the difference between its power in forward and in "
        "reversed time, over their sum, after removing any response locked to the cue. It was a "
        "network if that coupling exceeded the largest that any filter could find (Roy, 1953) in "
        f"{used['n_reversals']} surrogates with random trials reversed in time, at p < 0.05. "
        "Its lag could run the other way in one condition."
    ]
    if used["n_communities"] != "auto":
        parts.append(f"If any did, up to {used['n_communities']} of the most lagged were taken.")
    elif (networks._outcome.table["network"] >= 0).any():
        parts.append(
            "A network was mapped in a condition if a one-sided t-test showed its lag in those "
            "trials, with Bonferroni's correction for the conditions and none for the networks."
        )
    if (networks._outcome.table["network"] >= 0).sum() > 1:
        parts.append(
            "Any networks that their power could not tell apart were parted by their least overlap "
            "in the cortex (Marzetti et al., 2008)."
        )
    return [
        *parts,
        f"The strength of each of {len(networks.regions)} regions was its mean multivariate "
        "interaction measure (Ewald et al., 2012), less its mean in "
        f"{STRENGTH_SURROGATES} time-reversed surrogates.",
    ]


def _tests(networks: Networks) -> list[str]:
    n_permutations, parts = networks.parameters["n_permutations"], []
    if len(networks._outcome.tests):
        courses = networks._outcome.courses
        period = "from the cue on" if courses and courses.has_baseline else "over the whole trial"
        units = "whole blocks" if any(test.n_blocks for test in networks.comparisons) else "trials"
        parts.append(
            f"The power (in dB) and the lagged coupling of each component of the brain, {period}, "
            f"were compared by a studentised difference against {n_permutations} permutations of "
            f"{units}. The p-values were corrected for the components by the maximum statistic, "
            "and for any bands; the 95% confidence intervals were not. Beyond all permutations, "
            "Student's t with Bonferroni's correction was used. A change of coupling also "
            "required that the power in reversed time moved against it, which a source that only "
            f"weakens does not give (Berger, 1982). Courses were smoothed by a {SMOOTHING:g} s "
            f"Hann window, and compared by the mass of clusters of p < {CLUSTER_THRESHOLD:g} "
            "(Maris and Oostenveld, 2007)."
        )
    if not set(networks._outcome.tests["first"]) <= set(networks.labels):
        parts.append(
            "Each condition's power was also compared with its own baseline, by flipping the signs "
            "of the trials' changes."
        )
    if networks.comparisons:
        parts.append(
            "With the artefacts regressed out, each region's lagged coupling with all others was "
            f"compared by {n_permutations} permutations, corrected by the maximum statistic."
        )
    return parts


def community_methods(found: Communities) -> str:
    """Describe the nodes, the links and the communities."""
    nodes, used = found.nodes, found.parameters
    added = (
        f", of which {nodes['is_added'].sum()} were added by hand"
        if nodes["is_added"].any()
        else ""
    )
    text = (
        "The components that repeated or were plainly cortical rhythms gave "
        f"{counted(len(nodes), 'source')}{added}, the same in all bands and conditions. Each had "
        "a beamformer that nulled the others (Van Veen et al., 1997)."
    )
    if found.links.empty:
        return text
    text += (
        " Amplitude links were rank-based correlations of power in windows of "
        f"{ENVELOPE_WINDOW:g} s, after symmetric orthogonalisation (Colclough et al., 2015), and "
        "without each condition's mean response, its mean course of power and each run's mean. "
        "They were tested with degrees of freedom that allowed for "
        "autocorrelation (Bartlett, 1946). Lagged links were imaginary coherencies (Nolte et al., "
        "2004), tested against trials reversed in time, and their direction was the phase slope "
        "(Nolte et al., 2008), summed over all pairs of frequencies. All were corrected for the "
        "links, bands and conditions."
    )
    if len(found.tests):
        text += (
            f" Changes of links were tested by {used['n_permutations']} permutations and the "
            "maximum statistic, beyond what the change of power at either end could explain."
        )
    if not np.isnan(found._graph.p_alone):
        count = "chosen by modularity" if used["n_communities"] == "auto" else "fixed"
        text += (
            " Each band's positive partial correlations, and any imaginary coherency beyond "
            f"{STRONG_LAG:g}, were a layer for "
            f"{METHODS[used['method']].name}, with the number of communities {count}. Communities "
            "were shown only if, in held-out halves of the trials, sources over "
            f"{100 * FAR:g} cm apart were linked more within them than between them, beyond one "
            "common fluctuation."
        )
    return text


def _format_2(networks: Networks) -> str:
    """Describe the method of eegcpgm 0.2, for a result that it saved."""
    used = networks.parameters
    count = f"into {used['n_communities']} networks"
    if used["n_communities"] == "auto":
        count = (
            "into as many networks as there were such modes, or fewer until each had a "
            "split-half correlation of 0.5"
        )
    text = (
        f"For networks in the cortex, {len(networks.regions)} compact regions were modelled with "
        f"{_head(networks)}. Cross-spectra in {_bands(networks)} were pooled "
        "over each condition's trials, after removing any response "
        "locked to the cue. The modes of their imaginary part that exceeded "
        f"{used['n_reversals']} time-reversed surrogates were localised by sparse Bayesian "
        "learning (Wipf et al., 2010), with filters common to all conditions. The graph of "
        f"lagged links between regions was split by spectral clustering {count}. A region's "
        "strength was its mean multivariate interaction measure (Ewald et al., 2012) through "
        "minimum-norm filters, less that of 99 such surrogates; a region whose strongest link did "
        "not exceed theirs, or that held no source, was in no network."
    )
    if networks.comparisons:
        text += (
            " Each region's lagged coupling was compared between conditions by "
            f"{used['n_permutations']} permutations, corrected by the maximum statistic."
        )
    return text
