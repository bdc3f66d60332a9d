"""Describe what the package offers: its public names, their parameters, and the flags."""

import inspect
from functools import cached_property

from typer.main import get_command

import eegcpgm
from eegcpgm.cli import app


def parameters(function):
    """List "name" or "name=default"; "*" comes before a keyword-only one."""
    marks = {inspect.Parameter.KEYWORD_ONLY: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return [
        marks.get(p.kind, "") + name + ("" if p.default is p.empty else f"={p.default!r}")
        for name, p in inspect.signature(function).parameters.items()
        if name != "self"
    ]


def names():
    """Map each public function, class and member to its parameters; None if it takes none."""
    found = {}
    for module in (eegcpgm, eegcpgm.datasets):
        for name in module.__all__:
            item, key = getattr(module, name), f"{module.__name__}.{name}"
            is_built = hasattr(item, "fit") or hasattr(item, "get_data")
            found[key] = parameters(item) if inspect.isfunction(item) or is_built else None
            for base in getattr(item, "__mro__", ())[::-1]:
                if not base.__module__.startswith("eegcpgm"):
                    continue
                members = dict.fromkeys(getattr(base, "__dataclass_fields__", ())) | vars(base)
                for member, value in members.items():
                    if member.startswith(("_", "set_")):
                        continue
                    if inspect.isfunction(value):
                        found[f"{key}.{member}"] = parameters(value)
                    elif value is None or isinstance(value, property | cached_property):
                        found[f"{key}.{member}"] = None
    return found


def flags():
    """Map each command to its arguments and flags: their spellings, and how many values."""
    return {
        name: [f"{'/'.join(p.opts)}:{p.nargs}" for p in command.params]
        for name, command in get_command(app).commands.items()
    }
