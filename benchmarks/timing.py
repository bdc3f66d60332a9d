"""How well components are followed over time: python -m benchmarks.timing [DATA_DIR].

The rival is a hidden Markov model on time-delay embeddings, which needs the `benchmarks` extra.
"""

import numpy as np
import pandas as pd
from joblib import Parallel

from benchmarks.networks import is_shown, seeds
from benchmarks.rhythms import DEVELOPMENT, HELD_OUT, RUNS
from benchmarks.workload import arguments, conclude, physionet, quietly, without_halves
from eegcpgm.datasets import simulate_networks
from tests.scenarios import random_split

N_STATES, N_LAGS, N_AXES = 8, 7, 24  # a state for each way in which three networks can be on


def markov_states(epochs):
    """Give the states' probabilities (n_samples, n_states), after Vidaurre et al. (2018)."""
    from hmmlearn.hmm import GaussianHMM
    from sklearn.decomposition import PCA

    data = epochs.copy().filter(8, 13).get_data()
    data = np.einsum("kc,nct->ntk", np.linalg.svd(np.hstack(data), False)[0].T[:16], data)
    lagged = np.concatenate([np.roll(data, k - N_LAGS // 2, 1) for k in range(N_LAGS)], axis=2)
    samples = PCA(N_AXES, whiten=True).fit_transform(np.vstack(lagged[:, ::2]))
    lengths = [lagged[:, ::2].shape[1]] * len(lagged)
    model = GaussianHMM(N_STATES, "full", n_iter=30, params="stmc", init_params="s", random_state=0)
    # A weak prior keeps a state that empties from having no covariance.
    model.set_params(covars_prior=5 * np.eye(N_AXES), covars_weight=N_AXES + 5)
    model.means_ = np.zeros((N_STATES, N_AXES))
    model.transmat_ = 0.97 * np.eye(N_STATES) + 0.03 / N_STATES
    starts = np.random.default_rng(0).integers(len(samples) - 200, size=N_STATES)
    model.covars_ = [np.cov(samples[k : k + 200].T) + 0.5 * np.eye(N_AXES) for k in starts]
    return np.repeat(model.fit(samples, lengths).predict_proba(samples, lengths), 2, axis=0)


def follow(seed, with_rival):
    found = {}
    for name, n_rhythms in {"networks alone": 0, "with 3 unrelated rhythms": 3}.items():
        epochs, truth = simulate_networks((60, 0), bursts=1, n_rhythms=n_rhythms, random_state=seed)
        networks = without_halves(epochs)
        power = np.hstack(networks.activity(epochs))[networks.components["kind"] == "brain"]
        gates = np.hstack(truth.envelopes)[:9:3]
        # Each planted network is scored by its likest component, and by its likest state.
        found[name] = {
            scale: np.corrcoef(gates, values)[:3, 3:].max(axis=1).mean()
            for scale, values in {"amplitude": np.sqrt(power), "power": power}.items()
        }
        if with_rival:
            states = markov_states(epochs)
            best_state = np.corrcoef(gates, states.T)[:3, 3:]
            fitted = states @ np.linalg.lstsq(states, gates.T)[0]  # which is told the truth
            found[name]["HMM, best state"] = np.nanmax(best_state, axis=1).mean()
            found[name]["HMM, best sum"] = np.corrcoef(gates, fitted.T)[:3, 3:].diagonal().mean()
    return pd.DataFrame(found).T


def following(options):
    runs = (quietly(follow)(seed, n < options.rivals) for n, seed in seeds(options, 0.05))
    table = pd.concat(Parallel(options.jobs)(runs)).groupby(level=0).mean()
    print(table.round(3).to_string(), flush=True)
    return {
        f"{name}: r = {r:.2f} (target 0.65)": r >= 0.65 for name, r in table["amplitude"].items()
    }


def onset_error(seed):
    """One network of two patches halves its amplitude, from a random time on."""
    onset = np.random.default_rng(seed).uniform(1, 2.5)
    epochs, _ = simulate_networks(
        60, n_patches=2, change="amplitude", onset=onset, random_state=seed
    )
    clusters = without_halves(epochs).time_tests
    return clusters["tmin"].min() - onset


def onsets(options):
    runs = (quietly(onset_error)(seed) for _, seed in seeds(options, 0.15))
    errors = np.array(Parallel(options.jobs)(runs))
    share = np.mean(np.abs(errors) <= 0.4)
    text = f"{share:.0%} of {len(errors)} (target 90%), median error {np.nanmedian(errors):+.2f} s"
    return {f"onsets within 0.4 s: {text}; {np.isnan(errors).sum()} not found": share >= 0.9}


def split_rest(folder, subject, count):
    """Deal 60 rest trials into 45 and 15, at random."""
    rest = physionet(folder, subject, ["rest"], RUNS[:4], band_pass=False)
    rng, rows = np.random.default_rng(subject), []
    for seed in range(count):
        found = without_halves(random_split(rest, rng, 15), random_state=seed)
        rows.append({"tests": is_shown(found.tests), "time_tests": is_shown(found.time_tests)})
    return rows


def real_alarms(options):
    subjects = DEVELOPMENT + HELD_OUT
    count = -(-options.runs // len(subjects))
    runs = (quietly(split_rest)(options.data_dir, subject, count) for subject in subjects)
    table = pd.DataFrame([row for rows in Parallel(options.jobs)(runs) for row in rows])
    return {
        f"{name} on random splits of real rest: {rate:.1%} of {len(table)}": rate <= 0.075
        for name, rate in table.mean().items()
    }


def main():
    parts = {"following": following, "onsets": onsets, "alarms": real_alarms}
    options = arguments(__doc__, runs=200, parts=list(parts), rivals=4)
    conclude({text: met for name in options.parts for text, met in parts[name](options).items()})


if __name__ == "__main__":
    main()
