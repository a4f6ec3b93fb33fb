"""A MkDocs hook that writes the API reference, with an entry for each name that docs/api.md lists.

Each section of that index that has a table becomes a page. Throughout the site, a listed name in
backticks links to its entry.
"""

import inspect
import re
import textwrap
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import griffe
from markdown.extensions.toc import slugify
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from mkdocs.utils import get_relative_url

import wmrepro as wm
from wmrepro.fields.base import Field, Posterior
from wmrepro.graph.source import Source
from wmrepro.inference.uncertainty.intervals import Estimate
from wmrepro.inference.validation.folds import CrossValidation
from wmrepro.spectral import Spectrum

INDEX = Path(__file__).parents[1] / "docs" / "api.md"
# Users get objects of these classes from the library, so `wm` does not export them.
_UNEXPORTED = CrossValidation, Estimate, Field, Posterior, Source, Spectrum, wm.datasets.TrafficData
_ROOTS = {"wm": wm} | {cls.__name__: cls for cls in _UNEXPORTED}
_LINK_OR_CODE = re.compile(r"<a .*?</a>|<code>([\w.]+)</code>", re.DOTALL)
# What mkdocstrings adds: references that show the private modules' paths, and a dash after the name
# of a result, although the results here have no names.
_CLUTTER = re.compile(r'</?autoref\b[^>]*>|(?<=field-body">)\s*–')
_WIDTH = 80  # Of a signature, in characters.
_CONVENTIONS = (
    "[The index](api.md#conventions) gives the conventions, and the imports for examples."
)


class Topic(NamedTuple):
    """A section of the index, with the paragraphs above its table and the names in that table."""

    title: str
    introduction: str
    names: list[str]

    @property
    def page(self) -> str:
        return f"docs/api-{slugify(self.title, '-')}"


def topics() -> list[Topic]:
    found = []
    for section in INDEX.read_text(encoding="utf-8").split("\n## ")[1:]:
        title, _, body = section.partition("\n")
        first_cells = " ".join(re.findall(r"^\| (`.*?) \|", body, re.MULTILINE))
        if names := re.findall(r"`(.*?)`", first_cells):
            found.append(Topic(title, body.partition("\n|")[0].strip(), names))
    return found


def resolve(name: str) -> Any:
    """Return the object that the index calls `wm.fit`, `Fit.predict` or `Posterior`."""
    root, *path = name.split(".")
    return reduce(getattr, path, _ROOTS.get(root) or getattr(wm, root))


def parameters(target: Any) -> list[inspect.Parameter]:
    """Return the parameters of a function or a constructor, without `self` and without types."""
    if isinstance(target, type) and issubclass(target, str):  # Its __init__ is that of `object`.
        target = target.__new__
    found = inspect.signature(target).parameters.values()
    return [one.replace(annotation=one.empty) for one in found if one.name not in ("self", "cls")]


def _signature(name: str, target: Any) -> str:
    """Return the call as a block of code. A class without arguments is not for users to make."""
    if not (inspect.isroutine(target) or (callable(target) and "Args:" in target.__doc__)):
        return ""
    call = name + str(inspect.Signature(parameters(target))).replace("'", '"')
    return f"```python\n{textwrap.fill(call, _WIDTH, subsequent_indent='    ')}\n```"


def _entry(name: str) -> str:
    target = resolve(name)
    defined = target.fget if isinstance(target, property) else target
    if callable(defined):
        path = f"{defined.__module__}.{defined.__qualname__}"
    else:  # A constant does not know its module, but mkdocstrings follows the package's imports.
        path = name.replace("wm.", "wmrepro.", 1)
    return f'## <span id="{name}"></span>{name}\n\n{_signature(name, target)}\n\n::: {path}'


class WithoutTypes(griffe.Extension):
    """Hides the annotations, most of which are internal aliases. The docstrings give the types."""

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        func.returns = None
        for parameter in func.parameters:
            parameter.annotation = None

    def on_attribute_instance(self, *, attr: griffe.Attribute, **_: Any) -> None:
        attr.annotation = None


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for topic in topics():
        parts = f"# {topic.title}", topic.introduction, _CONVENTIONS, *map(_entry, topic.names)
        files.append(File.generated(config, f"{topic.page}.md", content="\n\n".join(parts)))
    return files


def on_page_content(content: str, page: Page, **_: Any) -> str:
    links = {
        name: get_relative_url(f"{topic.page}.html", page.url) + f"#{name}"
        for topic in topics()
        for name in topic.names
    }
    if page.url.startswith("docs/api"):
        content = _CLUTTER.sub("", content)
        # The docstrings write `Locations` for `wm.Locations`.
        links |= {name[3:]: link for name, link in links.items() if re.match(r"wm\.[A-Z]", name)}
    else:  # Elsewhere, `Posterior` may be an internal class of that name.
        links = {name: link for name, link in links.items() if "." in name}

    def linked(match: re.Match[str]) -> str:
        return f'<a href="{links[match[1]]}">{match[0]}</a>' if match[1] in links else match[0]

    return _LINK_OR_CODE.sub(linked, content)
