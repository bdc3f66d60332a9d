"""Take out of the test for any lag what an imperfect correction of delays could put in."""

import numpy as np

from eegcpgm.coupling.preparation import Whitened

# Of all lagged parts. A dense cap has as many channels as there are parts, so only the errors that
# would show most are projected out.
_LARGEST_SHARE = 1 / 3
# Of a channel's mean power. An error of 0.1 ms leaks 4e-5 of it at 10 Hz, which would be no small
# change in fainter components, such as ICA leaves behind. So they are left out altogether.
_FAINT = 1e-3
_NEGLIGIBLE = 1e-9  # of the largest singular value


def without_faint_components(white: Whitened) -> Whitened:
    """Keep the components that, in every band, a small delay cannot swamp.

    They must go before the matrix logarithm, which would spread their lags over all the others.
    """
    n_channels = white.patterns.shape[1]
    variances = (white.patterns**2).sum(axis=1)  # (n_bands, K)
    is_strong = (variances > _FAINT * variances.sum(axis=1, keepdims=True) / n_channels).all(axis=0)
    return white._replace(
        bands=[band[:, is_strong] for band in white.bands], patterns=white.patterns[..., is_strong]
    )


def without_residual_delays(
    lagged: np.ndarray, patterns: np.ndarray, removed: np.ndarray
) -> np.ndarray:
    """Project the trials' lagged parts (n_trials, n_bands, K, K) off those of small delays.

    `patterns` is (n_bands, n_channels, K), and `removed` (n_channels,) holds the delays that were
    taken out. To first order, two things may be left of them:

    1. A delay in channel j adds a multiple of w a' - a w', where w is that channel's column of the
       filters, and a its row of the patterns.
    2. The signal that all channels share leaks in with the scalp pattern `removed`, if the
       reference was changed before the correction, or if all delays are a little too large or too
       small. That adds u b' - b u' for u = filters @ removed, and some unknown b.

    Reversing a trial in time leaves the patterns as they are, so the test stays exact. A true lag
    loses only the part that looks like these.
    """
    n_components = lagged.shape[-1]
    n_removed = int(_LARGEST_SHARE * n_components * (n_components - 1) / 2)
    result = np.empty(lagged.shape)
    for band, mixing in enumerate(patterns):
        filters = np.linalg.pinv(mixing)
        leak = (filters @ removed)[:, None]
        off_leak = np.eye(n_components) - leak @ np.linalg.pinv(leak)

        products = (off_leak @ filters).T[:, :, None] * (mixing @ off_leak)[:, None, :]
        by_channel = (products - products.swapaxes(1, 2)).reshape(len(mixing), -1)
        _, sizes, directions = np.linalg.svd(by_channel, full_matrices=False)
        directions = directions[sizes > _NEGLIGIBLE * sizes[0]][:n_removed]

        flat = (off_leak @ lagged[:, band] @ off_leak).reshape(len(lagged), -1)
        result[:, band] = (flat - flat @ directions.T @ directions).reshape(result[:, band].shape)
    return result
