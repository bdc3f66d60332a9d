"""Numbers and names as they stand in sentences."""

from collections.abc import Iterable, Sequence


def p_text(p_value: float) -> str:
    """Write a p-value with enough digits to tell its side of 0.05."""
    if p_value < 0.0001:
        return "p < 0.0001"
    digits = 2 if p_value >= 0.1 else 3 if p_value >= 0.001 else 5
    return f"p = {p_value:.{digits}f}"


def listed(items: Sequence[str], last: str = "and") -> str:
    """Join words with commas, and the `last` two with a word."""
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def band_names(bands: Iterable[Sequence[float]]) -> str:
    """Write "8-13 Hz and 13-30 Hz"."""
    return listed([f"{low:g}-{high:g} Hz" for low, high in bands])


def counted(count: int, noun: str) -> str:
    """Write "1 network" or "2 networks"."""
    return f"{count} {noun}{'s' * (count != 1)}"


def n_words(text: str) -> int:
    """Count what stands between spaces."""
    return len(text.split())


def quote(names: Iterable[str], most: int = 8) -> str:
    """List conditions, or the first of many."""
    return some([f"“{name}”" for name in names], most)


def contrast(pair: Sequence[str]) -> str:
    """Write "“rest” to “task”"."""
    return "“{}” to “{}”".format(*pair)


def some(names: Sequence[str], most: int = 8) -> str:
    """List names, or the first of many."""
    return listed(
        names if len(names) <= most else [*names[: most - 2], f"{len(names) - most + 2} more"]
    )


def span(values: Iterable[float | None], form: str = ".2f") -> str:
    """Write the range of the values that are known."""
    known = [value for value in values if value is not None]
    return " to ".join(dict.fromkeys(format(end(known), form) for end in (min, max) if known))
