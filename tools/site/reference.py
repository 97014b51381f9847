"""The reference's pages, as Markdown. Every name in a public module's `__all__` is on one."""

import importlib
import inspect
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from coke_nb import COKE
from tools.site.docstrings import SEE_FOR_THE_REST, Entry, arguments, entries, sections

PUBLIC = ("coke_nb", "coke_nb.data", "coke_nb.kernels", "coke_nb.plots", "coke_nb.studies")
# The pages in nbs/reference, with the heading of each in the index.
PAGES = {
    "coke": "The estimator",
    "survival": "Censored times",
    "functions": "Tables of statistics, and functions",
    "results": "Results",
    "warnings": "Warnings",
    "plots": "Plots",
    "data": "Data",
    "kernels": "Kernels",
    "learners": "The paper's comparison methods",
    "studies": "Experiments",
}
ESTIMATORS = ("coke", "survival")  # the pages that show every member of their class
# The members that are public in classes other than the two estimators.
MEMBERS = {
    "Fold": ("chosen", "penalty"),
    "TreatmentRule": ("assign", "gain", "curve", "save"),
    "UnanchoredComparison": ("shifted_test",),
}
# A signature that is longer than this has an argument to a line.
LINE = 88


@dataclass(frozen=True)
class Public:
    """A public class or function, or a member of a class."""

    module: str
    name: str
    value: Any
    owner: type | None = None

    @property
    def page(self) -> str:
        value = self.owner or self.value
        if self.module != "coke_nb":
            return self.module.removeprefix("coke_nb.")
        if inspect.isfunction(value) or value.__name__ == "TargetSummary":
            return "functions"
        if issubclass(value, Warning):
            return "warnings"
        if hasattr(value, "fit"):
            return {"COKE": "coke", "SurvivalCOKE": "survival"}.get(value.__name__, "learners")
        return "results"

    @property
    def link(self) -> str:
        return f"{self.page}.qmd#{self.name}"

    @property
    def is_called(self) -> bool:
        """Whether users call it. They do not construct a result, a warning or an abstract class."""
        is_record = "Attributes" in sections(self.value) or self.page in ("results", "warnings")
        is_made_for_them = inspect.isclass(self.value) and (
            is_record or inspect.isabstract(self.value)
        )
        return callable(self.value) and not is_made_for_them


@cache
def public_names() -> list[Public]:
    found = []
    for module in PUBLIC:
        values = vars(importlib.import_module(module))
        names = [name for name in values["__all__"] if not inspect.ismodule(values[name])]
        found += [Public(module, name, values[name]) for name in names]
    return found


def members(item: Public) -> list[Public]:
    """A class's own calls, with `fit` first, in the order of the source; then its attributes."""
    names = list(MEMBERS.get(item.name, ()))
    if item.page == "learners":
        names = ["paper"]
    elif item.page in ESTIMATORS:
        ours = [c for c in item.value.__mro__ if c.__module__.startswith("coke_nb.")]
        names = list(dict.fromkeys(["fit", *(name for c in ours for name in vars(c))]))
    values = {name: getattr(item.value, name) for name in names if not name.startswith("_")}
    found = [
        Public(item.module, f"{item.name}.{name}", value, item.value)
        for name, value in values.items()
        if isinstance(value, property) or inspect.ismethod(value) or inspect.isfunction(value)
        if not name.endswith("_request")  # scikit-learn adds these to each class
    ]
    return sorted(found, key=lambda member: isinstance(member.value, property))


def as_markdown(text: str, here: str = "") -> str:
    """A docstring's prose, in which only backticks are markup. Public names become links."""
    links = {item.name: item.link for item in public_names() if inspect.isclass(item.value)}
    links |= {f"{item.module}.{item.name}": item.link for item in public_names()}
    for member in members(Public("coke_nb", "COKE", COKE)):
        links[member.name] = links[member.name.removeprefix("COKE.") + "()"] = member.link
    links.pop(here, None)
    pieces = []
    for piece in re.split(r"(`+[^`]+`+)", text):
        code = piece.strip("`")
        link = links.get(code) or links.get(code.removesuffix("()"))
        if not piece.startswith("`"):
            pieces.append(re.sub(r"([*_<>\[\]$^~@\\\"])", r"\\\1", piece))
        else:
            pieces.append(f"[`{code}`]({link})" if link else f"`{code}`")
    return "".join(pieces)


def default_of(call: Any, parameter: inspect.Parameter) -> str:
    """A default as Python code. A dataclass's factory is shown by the value that it makes."""
    value = parameter.default
    field = getattr(call, "__dataclass_fields__", {}).get(parameter.name)
    if field is not None and callable(field.default_factory):
        value = field.default_factory()
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)


def call_of(item: Public) -> str:
    """The call as a user writes it, with defaults and no annotations."""
    given = [p for p in inspect.signature(item.value).parameters.values() if p.name != "self"]
    defaults = {p.name: default_of(item.value, p) for p in given if p.default is not p.empty}
    bare = inspect.Signature([p.replace(annotation=p.empty, default=p.empty) for p in given])
    names = str(bare)[1:-1].split(", ")
    shown = [f"{name}={defaults[name]}" if name in defaults else name for name in names]
    name = f"{item.module}.{item.name}"
    if item.owner is not None:
        instance = "result" if item.page == "results" else "model"
        is_bound = inspect.ismethod(item.value)
        name = item.name if is_bound else f"{instance}.{item.name.partition('.')[2]}"
    if len(line := f"{name}({', '.join(shown)})") <= LINE:
        return line
    return "\n".join([f"{name}(", *(f"    {argument}," for argument in shown), ")"])


def definitions(title: str, listed: list[Entry], here: str) -> Iterator[str]:
    classes = {item.name for item in public_names() if inspect.isclass(item.value)}

    def kind(text: str) -> str:
        quoted = re.sub(
            r"\w+", lambda word: f"`{word[0]}`" if word[0] in classes else word[0], text
        )
        return f"[{as_markdown(quoted, here)}]{{.kind}}" if text else ""

    yield f"[{title}]{{.rubric}}"
    for entry in listed:
        is_named = entry.kind or title != "Returns"
        term = f"**{as_markdown(entry.name)}** {kind(entry.kind)}" if is_named else kind(entry.name)
        yield f"{term}\n:   {as_markdown(entry.text, here) or '&nbsp;'}" if entry.text else term


def entry_of(item: Public) -> Iterator[str]:
    """The signature, the prose, and the sections of one docstring."""
    parts = sections(item.value)
    if item.is_called:
        yield f"::: {{.signature}}\n```python\n{call_of(item)}\n```\n:::"
    yield as_markdown(SEE_FOR_THE_REST.sub("", parts.pop("")), item.name)
    parts.pop("Parameters", None)
    if item.is_called and (listed := arguments(item.value, item.owner)):
        yield from definitions("Parameters", listed, item.name)
    for title, text in parts.items():
        if title == "Examples":
            code = re.sub(r"^(>>>|\.\.\.) ", "", text, flags=re.MULTILINE)
            yield f"[Example]{{.rubric}}\n\n```python\n{code}\n```"
        elif title in ("Returns", "Attributes", "Raises", "Warns"):
            yield from definitions(title, entries(text), item.name)
        else:
            yield f"[{title}]{{.rubric}}\n\n{as_markdown(text, item.name)}"
    if item.page == "learners" and item.owner is None:
        yield "It is fitted and used as [`COKE.paper()`](coke.qmd#COKE.paper) is."
    if item.page == "warnings":
        guide = f"../guide/06_warnings.ipynb#{item.name.lower()}"
        yield f"[What each `{item.name}` means, and what to do about it]({guide})."


def page(name: str) -> str:
    blocks = []
    for item in public_names():
        if item.page != name:
            continue
        blocks += [f"## `{item.name}` {{#{item.name}}}", *entry_of(item)]
        for member in members(item):
            short = member.name.partition(".")[2]
            level = "##" if name in ESTIMATORS else "###"  # The search has an entry for each "##".
            blocks += [f"{level} `{short}` {{#{member.name}}}", *entry_of(member)]
    return "\n\n".join(blocks)


def index() -> str:
    """Every public name, and every call of a fitted model, with the first line of its docstring."""

    def row(item: Public, shown: str) -> str:
        purpose = SEE_FOR_THE_REST.sub("", sections(item.value)[""].partition("\n\n")[0])
        return f"| [`{shown}`]({item.link}) | {as_markdown(' '.join(purpose.split()), item.name)} |"

    blocks = []
    for name, heading in PAGES.items():
        rows = ["| Name | What it is |", "|----|--------|"]
        for item in (item for item in public_names() if item.page == name):
            rows.append(row(item, item.name))
            for member in members(item) if name in ESTIMATORS else ():
                short = member.name.partition(".")[2]
                if name == "coke" or short == "fit" or not hasattr(COKE, short):
                    rows.append(row(member, f".{short}"))
        blocks += [f"## {heading}", "\n".join(rows)]
    return "\n\n".join(blocks)
