"""Nulls, permutation tests and group models. Nothing here knows of EEG or MNE."""
