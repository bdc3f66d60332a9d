"""A degree-corrected block model of all layers, fitted by mean-field updates.

In layer m, the link between nodes i and j of communities k and l has the mean
``theta[m, i] * theta[m, j] * B[m, k, l]``. Non-negative layers get a quasi-Poisson likelihood
and signed layers a Gaussian one. Every part beyond the planted-partition model (theta, and
blocks that differ from each other) is shrunk away unless the data show more than noise.

Shapes: M layers, S starts fitted at once, P communities, N nodes.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from eegcpgm.detection.product import Layers
from eegcpgm.partitions import one_hot

TRIAL_ROUNDS, FINAL_ROUNDS = 2, 4  # to judge a start, and to settle a result
_TINY = 1e-12
_SWEEPS = 3  # membership updates for each update of the block means
_STEP = 0.7  # all nodes move at once, and would oscillate with full steps


class Moments(NamedTuple):
    """What the model needs to know of the layers, whatever the partition."""

    degree: np.ndarray  # (M, N)
    mean: np.ndarray  # (M,), over pairs of nodes
    products: np.ndarray  # (M, M), mean product of two layers' weights
    signed: np.ndarray  # (M,)

    @property
    def variance(self) -> np.ndarray:
        """The variance of each layer's weights, shape (M,)."""
        return np.maximum(self.products.diagonal() - self.mean**2, _TINY)


def moments(layers: Layers) -> Moments:
    """Summarise the layers."""
    n_nodes = layers[0].shape[0]
    if isinstance(layers, np.ndarray):
        flat = layers.reshape(len(layers), -1)
        products = flat @ flat.T
    else:
        products = np.diag([np.square(layer.data).sum(dtype=float) for layer in layers])
        for m, n in combinations(range(len(layers)), 2):
            products[m, n] = products[n, m] = (layers[m] * layers[n]).data.sum(dtype=float)
    degree = np.array([layer.sum(axis=1) for layer in layers], float)
    signed = np.array([layer.min() < 0 for layer in layers])
    n_pairs = n_nodes * (n_nodes - 1)
    return Moments(degree, degree.sum(axis=1) / n_pairs, products / n_pairs, signed)


def activity(stats: Moments, members: np.ndarray) -> np.ndarray:
    """Estimate theta (M, N): each degree over its community's, shrunk towards 1."""
    n_nodes = members.shape[1]
    expected = stats.degree @ members.T / np.maximum(members.sum(axis=1), _TINY) @ members
    excess = stats.degree - expected
    noise = (n_nodes - 1) * stats.variance
    trust = np.clip(1 - noise / np.maximum((excess**2).mean(axis=1), _TINY), 0, 1)
    # Degrees say nothing of a signed layer whose weights cancel.
    usable = ~stats.signed | (expected.min(axis=1) > np.sqrt(noise))
    theta = 1 + (trust * usable)[:, None] * excess / np.maximum(expected, _TINY)
    return np.maximum(theta, 0.02)


class Fit(NamedTuple):
    """Memberships, and the model fitted to them."""

    q: np.ndarray  # (S, P, N) probability of each community
    rate: np.ndarray  # (M, S, P, P) the block means B
    a: np.ndarray  # (M, S, P, P); a link's log-likelihood is a * weight - b * theta_i theta_j
    b: np.ndarray
    prior: np.ndarray  # (S, P, 1) log share of each community
    field: np.ndarray  # (S, P, N) log-likelihood of each node's links, for each community
    information: np.ndarray  # (M, S) log-likelihood that each layer gains from the communities
    score: np.ndarray  # (S,) lower bound on the log evidence


class BlockModel:
    """The block model, with its noise levels taken from the best of some partitions.

    Parameters
    ----------
    layers : Layers
    stats : Moments
    theta : ndarray, shape (M, N)
    members : ndarray, shape (S, P, N)
        Community indicators. Sharing one noise level keeps their scores comparable.
    """

    def __init__(
        self, layers: Layers, stats: Moments, theta: np.ndarray, members: np.ndarray
    ) -> None:
        self.layers, self.theta = layers, theta
        self.signed = stats.signed[:, None, None, None]
        n_nodes = theta.shape[1]
        n_pairs = n_nodes * (n_nodes - 1)
        blocks = [self._blocks(q, self._reach(q)) for q in self._batches(members)]
        links, pairs = np.concatenate(blocks, axis=2)
        squares = np.array(
            [(layer * layer) @ (1 / t) @ (1 / t) for layer, t in zip(layers, theta, strict=True)]
        )
        residual = (squares - (links**2 / pairs).sum(axis=(2, 3)).max(axis=1)) / n_pairs
        residual = np.maximum(residual, 0.02 * stats.variance)
        self.mean = (links.sum(axis=(2, 3)) / pairs.sum(axis=(2, 3)))[:, :1, None, None]
        dispersion = residual / np.where(stats.signed, 1, np.maximum(stats.mean, _TINY))
        self.dispersion = dispersion[:, None, None, None]
        self.share = _independent_share(stats, links, members)

    def _batches(self, q: np.ndarray) -> np.ndarray:
        """Small graphs gain from one batch of starts; large ones from one start at a time."""
        return q[None] if isinstance(self.layers, np.ndarray) else q[:, None]

    def _reach(self, q: np.ndarray) -> np.ndarray:
        """Sum the weights from each node to each community, shape (M, S, P, N)."""
        if isinstance(self.layers, np.ndarray):
            return (q.reshape(-1, q.shape[2]) @ self.layers).reshape(-1, *q.shape)
        reach = np.empty((len(self.layers), *q.shape), np.float32)
        for start, members in enumerate(q):
            columns = np.ascontiguousarray(members.T, np.float32)
            for m, layer in enumerate(self.layers):
                reach[m, start] = (layer @ columns).T
        return reach

    def _blocks(self, q: np.ndarray, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sum the weights, and theta_i theta_j, over each block, shape (M, S, P, P)."""
        links, pairs = np.empty((2, len(reach), *q.shape[:2], q.shape[1]))
        for m, theta in enumerate(self.theta):  # a layer at a time, to spare memory
            links[m] = reach[m] @ q.swapaxes(1, 2)
            active = q * theta
            mass = active.sum(axis=2, keepdims=True)
            pairs[m] = mass * mass.swapaxes(1, 2) - active @ active.swapaxes(1, 2)
        return links, np.maximum(pairs, _TINY)

    def _natural(self, rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give (a, b) such that a link's log-likelihood is ``a * weight - b * theta theta``."""
        a = np.where(self.signed, rate, np.log(np.maximum(rate, _TINY)))
        b = np.where(self.signed, rate**2 / 2, rate)
        return a / self.dispersion, b / self.dispersion

    def _rates(self, links: np.ndarray, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Estimate B (M, S, P, P) by empirical Bayes, and the cost of its freedom (M, S)."""
        size = links.shape[2]
        inside = np.eye(size, dtype=bool)
        kinds = np.stack([inside, ~inside]).reshape(2, -1).T.astype(float)

        def pooled(blocks: np.ndarray) -> np.ndarray:
            """Sum the diagonal blocks and the others, and give each block its kind's sum."""
            return (blocks.reshape(-1, size * size) @ kinds @ kinds.T).reshape(blocks.shape)

        planted = (pooled(links) + self.mean) / (pooled(pairs) + 1)  # never exactly zero
        count = pairs * np.where(inside, 0.5, 1)  # distinct pairs of nodes
        once = np.where(inside, 1, 0.5)  # an off-diagonal block appears twice
        precision = count / (self.dispersion * np.where(self.signed, 1, planted + _TINY))
        deviation = links / pairs - planted
        chi2 = precision * deviation**2
        n_blocks = np.where(inside, size, size * (size - 1) / 2)
        excess = np.maximum(pooled(once * chi2) - n_blocks - np.sqrt(2 * n_blocks), 0)
        ratio = precision * excess / (pooled(once * precision) + _TINY)  # spread over noise
        keep = ratio / (1 + ratio)
        cost = 0.5 * (once * (chi2 * keep * (1 - keep) + np.log1p(ratio))).sum(axis=(2, 3))
        return planted + keep * deviation, cost

    def _field(self, q: np.ndarray, reach: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Give the log-likelihood of each node's links for each community, shape (S, P, N)."""
        mass = (q @ self.theta.T).transpose(2, 0, 1)[..., None]
        field = -(b @ mass)[..., 0].transpose(1, 2, 0) @ self.theta
        for m, theta in enumerate(self.theta):  # in place: large arrays are slow to allocate
            field += a[m] @ reach[m]
            own = b[m] @ q  # a node is not its own neighbour
            own *= theta**2
            field += own
        return field

    def evaluate(self, q: np.ndarray) -> Fit:
        """Fit the block means to memberships `q` (S, P, N), and score the result."""
        reach = self._reach(q)
        links, pairs = self._blocks(q, reach)
        rate, cost = self._rates(links, pairs)
        a, b = self._natural(rate)
        a0, b0 = self._natural(self.mean)
        share = self.share[:, None, None, None]
        a, b = share * (a - a0), share * (b - b0)
        prior = _log_shares(q)
        information = 0.5 * (a * links - b * pairs).sum(axis=(2, 3)) - self.share[:, None] * cost
        score = information.sum(axis=0) + (q * (prior - np.log(q + _TINY))).sum(axis=(1, 2))
        return Fit(q, rate, a, b, prior, self._field(q, reach, a, b), information, score)

    def improve(self, fit: Fit, n_rounds: int) -> Fit:
        """Alternate between memberships and block means. No community is allowed to vanish."""
        for _ in range(n_rounds):
            q = _step(fit.q, fit.field + fit.prior)
            if np.abs(q - fit.q).max() < 0.01:
                break
            for _ in range(_SWEEPS - 1):
                q = _step(q, self._field(q, self._reach(q), fit.a, fit.b) + fit.prior)
            fit = self.evaluate(q)
        return fit

    def evidence(self, fit: Fit) -> float:
        """Give the first start's score, less the cost of its number of communities."""
        _, size, n_nodes = fit.q.shape
        return float(fit.score[0] - (size - 1) * np.log(n_nodes) / 2)

    def best_start(self, starts: np.ndarray) -> tuple[int, np.ndarray]:
        """Improve each start, and give the likeliest one's index and memberships (1, P, N).

        The first is kept unless a gain exceeds two standard errors, taken from its spread over
        the nodes (Vuong's test). Real networks never follow the model, and a narrow win often
        comes from fitting that mismatch, such as a "community" of the hubs.
        """
        fits = (self.improve(self.evaluate(q), TRIAL_ROUNDS) for q in self._batches(starts))
        parts = [(fit.q, 0.5 * (fit.q * fit.field).sum(axis=1), fit.score) for fit in fits]
        q, by_node, score = map(np.concatenate, zip(*parts, strict=True))
        error = (by_node - by_node[0]).std(axis=1) * np.sqrt(by_node.shape[1])
        score = np.where(score - score[0] >= 2 * error, score, -np.inf)
        best = int(np.argmax(score >= score.max() - 1e-6))
        return best, q[[best]]

    def closest_communities(self, fit: Fit) -> tuple[int, int, float]:
        """Find the two communities that differ least, and the log-odds by which a node tells."""
        a = fit.a[:, 0]
        rate, mass = fit.rate[:, 0], self.theta @ fit.q[0].T
        cross = np.einsum("mkc,mlc,mc->kl", rate, a, mass)
        gap = (cross.diagonal() + cross.diagonal()[:, None] - cross - cross.T) / 2
        np.fill_diagonal(gap, np.inf)
        first, second = sorted(np.unravel_index(gap.argmin(), gap.shape))
        return int(first), int(second), float(gap[first, second])


class AssortativeModel(BlockModel):
    """A block model in which communities can only be denser within, and are all alike between.

    It cannot spend a community on a periphery, or on the border of two others. `redundancy` (M,)
    says how many of a layer's links count as one. `labels` sets the noise levels, and `link_worth`
    (M,): the log-odds by which a unit of each layer's weight draws two nodes into one community.
    """

    def __init__(
        self, layers: Layers, stats: Moments, labels: np.ndarray, redundancy: np.ndarray
    ) -> None:
        members = one_hot(labels[None], labels.max() + 1)
        theta = activity(stats, np.ones((1, len(labels))))
        super().__init__(layers, stats, theta, members)
        self.share /= redundancy
        a = self.evaluate(members).a[:, 0]
        within = a.diagonal(axis1=1, axis2=2) @ members[0].mean(axis=1)
        self.link_worth = np.maximum(within - a[:, 0, -1], _TINY)

    def _rates(self, links: np.ndarray, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        inside = np.eye(links.shape[2], dtype=bool)
        weight, count = (x.sum(axis=(2, 3), keepdims=True, where=~inside) for x in (links, pairs))
        between = (weight + self.mean) / (count + 1)  # never exactly zero
        within = np.maximum((links + self.mean) / (pairs + 1), between)
        return np.where(inside, within, between), np.zeros(links.shape[:2])


def _step(q: np.ndarray, log_odds: np.ndarray) -> np.ndarray:
    """Move memberships towards their odds, except in starts that would lose a community."""
    odds = np.exp(log_odds - log_odds.max(axis=1, keepdims=True))
    moved = (1 - _STEP) * q + odds * (_STEP / odds.sum(axis=1, keepdims=True))
    leads = moved == moved.max(axis=1, keepdims=True)
    alive = (leads & (leads.sum(axis=1, keepdims=True) == 1)).any(axis=2).all(axis=1)
    return np.where(alive[:, None, None], moved, q)


def _log_shares(q: np.ndarray) -> np.ndarray:
    """Estimate the communities' shares (S, P, 1), shrunk to equal unless clearly unequal."""
    _, size, n_nodes = q.shape
    excess = q.sum(axis=2, keepdims=True) - n_nodes / size
    chi2 = (excess**2).sum(axis=1, keepdims=True) * size / n_nodes
    trust = np.clip(1 - 2 * (size - 1) / (chi2 + _TINY), 0, 0.99)
    return np.log(1 / size + trust * excess / n_nodes)


def _independent_share(stats: Moments, links: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Give the part of each layer's evidence that is its own: 1 / M for M copies of a graph."""
    sizes = members.sum(axis=2)
    pairs = sizes[:, :, None] * (sizes[:, None, :] - np.eye(sizes.shape[1]))
    scaled = (links / np.sqrt(np.maximum(pairs, 1))).reshape(len(links), len(members), -1)
    explained = np.einsum("msb,nsb->smn", scaled, scaled) / pairs[0].sum()
    best = (explained.diagonal(axis1=1, axis2=2) / stats.variance).sum(axis=1).argmax()
    covariance = stats.products - explained[best]
    spread = np.sqrt(np.maximum(covariance.diagonal(), 0.02 * stats.variance))
    correlation = np.clip(covariance / spread / spread[:, None], 0, 1)
    np.fill_diagonal(correlation, 1)
    return 1 / correlation.sum(axis=1)
