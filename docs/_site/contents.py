"""Makes the navigation from the lists in index.md, and the pages that come from the code."""

import inspect
import re

from command_line import commands_page, heading, settings_page
from public import DOCS, OBJECTS, members, sections, topics
from sphinx.project import Project

_GENERATED = "reference"
# Sphinx would overwrite this page with its own search page, and give no warning.
_RENAMED = {"search": "codebook-search"}


def _rename_pages():
    path2doc = Project.path2doc

    def renamed(project, path):
        page = path2doc(project, path)
        return _RENAMED.get(page, page)

    Project.path2doc = renamed


def _page_of(title):
    return f"{_GENERATED}/{re.sub(r'[^a-z]+', '-', title.lower())}"


def _topic_page(title, names):
    lines = [heading(f"Reference: {title}", "=")]
    for full in names:
        module, _, name = full.rpartition(".")
        lines.append(f".. currentmodule:: {module}\n")
        if not inspect.isclass(OBJECTS[full]):
            lines.append(f".. autofunction:: {name}\n")
            continue
        lines.append(f".. autoclass:: {name}\n")
        for member in members(OBJECTS[full]):
            kind = "method" if callable(getattr(OBJECTS[full], member)) else "property"
            lines.append(f"   .. auto{kind}:: {member}")
        lines.append("")
    return "\n".join(lines)


def _generate(app):
    pages = {_page_of(title): _topic_page(title, names) for title, names in topics().items()}
    pages |= {_page_of("Settings"): settings_page(), _page_of("Commands"): commands_page()}
    (DOCS / _GENERATED).mkdir(exist_ok=True)
    for page, text in pages.items():
        (DOCS / f"{page}.rst").write_text(text, "utf-8")


def _toctree(entries, caption=None):
    options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["\n```{toctree}", *options, "", *entries, "```\n"])


def _add_navigation(app, page, source):
    if page == "api":
        source[0] += _toctree(f"{title} <{_page_of(title)}>" for title in topics())
    if page == "index":
        for title, text in sections("index.md").items():
            entries = []
            for label, target in re.findall(r"^- \[(.+?)\]\((\S+)\.md\)", text, re.M):
                entries.append(f"{label} <{_RENAMED.get(target, target)}>")
                entries += map(_page_of, ("Settings", "Commands") if target == "api" else ())
            source[0] += _toctree(entries, title) if entries else ""


def setup(app):
    _rename_pages()
    app.connect("builder-inited", _generate)
    app.connect("source-read", _add_navigation)
