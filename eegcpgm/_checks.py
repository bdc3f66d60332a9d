"""Limits, argument checks and the package's warning class."""

import difflib
import numbers
import os
import warnings
from collections.abc import Collection, Iterable, Sequence
from inspect import currentframe
from itertools import takewhile
from pathlib import Path
from traceback import walk_stack
from typing import TypeAlias

import numpy as np

from eegcpgm._defaults import NAMED_BANDS

Bands: TypeAlias = str | Sequence[str | Sequence[float]]
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None
Conditions: TypeAlias = str | Sequence[str] | None

MAX_CHANNELS = 1024
MAX_TRIALS = 10_000
MAX_NODES = 2_000_000
MAX_LAYERS = 1000
MAX_ARRAY_BYTES = 16 * 2**30
MAX_UNZIPPED_BYTES = 8 * 2**30


class DataWarning(UserWarning):
    """Something about the data that affects how a result should be read.

    Examples
    --------
    >>> import warnings
    >>> import eegcpgm
    >>> with warnings.catch_warnings(action="ignore", category=eegcpgm.DataWarning):
    ...     raw, _ = eegcpgm.datasets.simulate_session(n_trials=2)
    ...     analysis = eegcpgm.analyze(eegcpgm.make_epochs(raw, ["rest"]))
    >>> print(analysis.messages[-1])  # the result keeps what was silenced
    The condition 'rest' has only 2 trials, too few to tell how far its map can be trusted.
    """


def warn(message: str) -> None:
    """Issue a `DataWarning` that points at the user's own line."""
    package = str(Path(__file__).parent) + os.sep
    files = (frame.f_code.co_filename for frame, _ in walk_stack(currentframe()))
    inside = (file.startswith(package) for file in files)
    warnings.warn(message, DataWarning, stacklevel=1 + len(list(takewhile(bool, inside))))


def check_limit(what: str, value: int, limit: int) -> None:
    """Refuse more than `limit` of something."""
    if value > limit:
        raise ValueError(f"Too many {what}: {value:,}, and the limit is {limit:,}. Use a subset.")


def check_memory(what: str, n_values: int) -> None:
    """Refuse to allocate an oversized float64 array."""
    if 8 * n_values > MAX_ARRAY_BYTES:
        raise ValueError(
            f"{what} would take {8 * n_values / 2**30:,.0f} GiB, and the limit is "
            f"{MAX_ARRAY_BYTES // 2**30} GiB. Use a subset of the data."
        )


def check_option(name: str, value: object, allowed: Collection[object]) -> None:
    """Require one of the allowed values."""
    if value not in list(allowed):
        raise ValueError(f"{name} must be one of {quoted(allowed, 40)}; got {value!r}.")


def check_known(what: str, name: str, known: Collection[str]) -> None:
    """Require a known name, and suggest the nearest."""
    if name not in known:
        nearest = difflib.get_close_matches(name, known, 1, cutoff=0)
        hint = f" The nearest is {quoted(nearest)}." if nearest else ""
        raise ValueError(f"There is no {what} {name!r}.{hint}")


def check_count(name: str, value: object, minimum: int = 1) -> int:
    """Require an integer of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}; got {value!r}.")
    return int(value)


def check_positive(name: str, value: object, maximum: float = np.inf) -> float:
    """Require a finite number above zero and no larger than `maximum`."""
    number = float(value) if isinstance(value, numbers.Real) else np.nan
    if not (0 < number < np.inf and number <= maximum):
        bound = f" and at most {maximum:g}" if np.isfinite(maximum) else ""
        raise ValueError(f"{name} must be a number above 0{bound}; got {value!r}.")
    return number


def check_band(fmin: float, fmax: float, sfreq: float) -> None:
    """Require a frequency band that the sampling rate can hold."""
    if not 0 < fmin < fmax:
        raise ValueError(f"The band must have 0 < fmin < fmax; got {fmin:g} to {fmax:g} Hz.")
    if fmax >= sfreq / 2:
        raise ValueError(
            f"The band {fmin:g}-{fmax:g} Hz reaches the Nyquist frequency ({sfreq / 2:g} Hz for "
            f"data sampled at {sfreq:g} Hz). Choose a lower band (--band)."
        )


def as_bands(bands: Bands, *, repeats: bool = False) -> tuple[tuple[float, float], ...]:
    """Turn (fmin, fmax) pairs, names such as "alpha", or text such as "4-8,beta" into numbers.

    A band that is given twice, as in "alpha,mu", is kept once, unless it `repeats`: on the scalp,
    the caller's bands are the graph's layers.
    """
    items = bands.split(",") if isinstance(bands, str) else bands
    try:
        pairs = [
            NAMED_BANDS.get(band.strip().lower()) or band.split("-")
            if isinstance(band, str)
            else band
            for band in items
        ]
        if found := tuple((float(low), float(high)) for low, high in pairs):
            return found if repeats else tuple(dict.fromkeys(found))
    except (TypeError, ValueError):
        pass
    raise ValueError(
        "Give bands as (fmin, fmax) pairs or by name; --bands must look like 4-8,alpha. Got "
        f"bands={bands!r}. The names are {quoted(NAMED_BANDS)}."
    )


def chosen_conditions(conditions: Conditions, known: Collection[str]) -> list[str]:
    """Require one or more of the known conditions; None takes them all."""
    chosen = known if conditions is None else conditions
    names = [chosen] if isinstance(chosen, str) else list(chosen)
    for name in names or [""]:
        check_option("The condition", name, known)
    return names


def as_seed(random_state: Seed) -> int:
    """Turn None, an int or a NumPy generator into an int that can be saved."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31))
    return check_count("random_state (--seed)", random_state, 0)


def quoted(names: Iterable[object], most: int = 12) -> str:
    """List names for a message, shortened when there are many."""
    shown = [repr(str(name)) if isinstance(name, str) else repr(name) for name in names]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more
