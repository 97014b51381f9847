"""Read a docstring in NumPy's style, and explain every argument where it stands.

A docstring may say "As for `contrasts`" of some arguments. That is short enough for `help()`, but a
reader of the reference should not have to look elsewhere, so their entries are copied from there.
"""

import inspect
import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import coke_nb

SEE = re.compile(r"As for `([\w.]+)`\.\s*")
SEE_FOR_THE_REST = re.compile(r"\s*(?:Other a|A)rguments as for `(\w+)`\.")
SAME_CALL = re.compile(r"The same as `(\w+)\(")


@dataclass(frozen=True)
class Entry:
    """An argument, an attribute or a returned value."""

    name: str
    kind: str
    text: str


# These have one meaning in every call that takes them, so a docstring may leave them out.
SHARED = {
    "alpha": ("float", "The significance level; 0.05 gives 95% intervals."),
    "ax": ("Axes, optional", "The Matplotlib axes to draw on. By default a new figure is made."),
    "**options": ("", "Other arguments of the constructor."),
    "kernel": ("Kernel", "A kernel from `coke_nb.kernels`."),
    "length_scale": (
        "float or sequence of float",
        "One for all covariates, or one each, in the covariates' own units.",
    ),
    "rho": ("float", "The paper's range parameter ρ, in the covariates' own units."),
    "columns": ("sequence of int, optional", "The positions of the covariates that it uses."),
    "function": (
        "callable",
        "It takes two arrays of rows, and returns the kernel's value at each pair of them.",
    ),
}


def sections(value: Any) -> dict[str, str]:
    """The text under each underlined heading. The opening text stands under an empty one."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(value) or "", flags=re.MULTILINE)
    return dict(zip(["", *parts[1::2]], (text.strip() for text in parts[::2]), strict=True))


def entries(section: str) -> list[Entry]:
    """Each line at the margin, split at its colon, with the indented text below it."""
    found = []
    for head, body in re.findall(r"^(\S.*)\n?((?:(?: +.*)?\n?)*)", section, re.MULTILINE):
        name, _, kind = head.partition(" : ")
        found.append(Entry(name, kind, " ".join(textwrap.dedent(body).split())))
    return found


def argument_names(call: Callable[..., Any]) -> list[str]:
    stars = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}
    parameters = inspect.signature(call).parameters.values()
    return [stars.get(p.kind.name, "") + p.name for p in parameters if p.name != "self"]


def named(reference: str, owner: type | None) -> tuple[Any, type | None]:
    """The call that a docstring refers to, and its class: a sibling, or a public name."""
    if owner is not None and hasattr(owner, reference):
        return getattr(owner, reference), owner
    first, _, member = reference.partition(".")
    value = getattr(coke_nb, first) if hasattr(coke_nb, first) else getattr(coke_nb.COKE, first)
    if member:
        return getattr(value, member), value
    return value, value if inspect.isclass(value) else coke_nb.COKE


def explain(call: Any, name: str, owner: type | None = None) -> Entry:
    """The entry of one argument, followed through any references. Its text is empty if none is."""
    parts = sections(call)
    for entry in entries(parts.get("Parameters", "")):
        if name in entry.name.split(", ") and entry.text:
            if see := SEE.match(entry.text):
                there, its_owner = named(see[1], owner)
                copied = explain(there, name, its_owner)
                text = f"{copied.text} {entry.text[see.end() :]}".strip()
                return Entry(name, entry.kind or copied.kind, text if copied.text else "")
            return Entry(name, entry.kind, entry.text)
    if see := SEE_FOR_THE_REST.search(parts[""]) or SAME_CALL.search(parts[""]):
        there, its_owner = named(see[1], owner)
        return explain(there, name, its_owner)
    return Entry(name, *SHARED.get(name, ("", "")))


def arguments(call: Any, owner: type | None = None) -> list[Entry]:
    """Every argument, in the signature's order. Neighbours with one explanation share an entry."""
    found: list[Entry] = []
    for name in argument_names(call):
        entry = explain(call, name, owner)
        if found and entry.text and (entry.kind, entry.text) == (found[-1].kind, found[-1].text):
            entry = Entry(f"{found.pop().name}, {name}", entry.kind, entry.text)
        found.append(entry)
    return found
