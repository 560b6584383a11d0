"""Renders the docstrings as they are written for ``help()``, and links public names everywhere."""

import inspect
import re

from docutils import nodes
from public import DOCS, OBJECTS, full_name
from sphinx import addnodes
from sphinx.util import logging

_MAX_FIELDS_IN_SIGNATURE = 8
_COLON = "\N{OBJECT REPLACEMENT CHARACTER}"
_SOURCES = re.findall(r"^- \*\*(.+?)\.?\*\*", (DOCS / "bibliography.md").read_text("utf-8"), re.M)
_CITATION = re.compile("|".join(re.escape(key).replace(r"\ ", r"\s") for key in _SOURCES))
_CODE = re.compile(r"(``.+?``|`.+?`|^ *>>> .*?(?:\n\n|\Z))", re.M | re.S)


def _as_rst(prose):
    prose = prose.replace("|", r"\|")  # |x| is a magnitude here, and not a substitution
    prose = re.sub(r"(?<=[: ] [A-Za-z])\.", r"\\.", prose)  # and "rows: L." starts no list
    return _CITATION.sub(r":doc:`\g<0> </bibliography>`", prose)


def _mark_up(app, what, name, value, options, lines):
    text = re.sub(  # one source a line
        r"(?<=^References:\n)(?: +.*\n?)+",
        lambda block: re.sub(r"(?<=\.)\n(?= {4}\S)", "\n\n", block[0]),
        "\n".join(lines),
        flags=re.M,
    )
    # Napoleon takes what comes before a colon for a type, in a property and in a result.
    untyped = r"\A.*" if what == "property" else r"(?<=^Returns:\n).*"
    text = re.sub(untyped, lambda line: line[0].replace(": ", _COLON), text, flags=re.M)
    parts = _CODE.split(text)
    parts[::2] = map(_as_rst, parts[::2])
    lines[:] = "".join(parts).split("\n")


def _punctuate(app, what, name, value, options, lines):
    lines[:] = [line.replace(_COLON, ": ").replace("** -- ", "** – ") for line in lines]


def _hide_signature(app, what, name, value, options, signature, returns):
    """Of a class that users are given, and never call."""
    if what != "class" or "Args:" in inspect.getdoc(value):
        return None
    names = list(getattr(value, "__dataclass_fields__", ()))
    is_plain = 0 < len(names) <= _MAX_FIELDS_IN_SIGNATURE and not any(n[0] == "_" for n in names)
    return None if is_plain else ("", None)


def _find_in_other_modules(app, env, node, content):
    """Lets a docstring of ``power`` or ``theory`` name anything public, and the reverse."""
    for prefix in ("", "power.", "theory."):
        if node.get("refdomain") == "py" and (name := full_name(prefix + node["reftarget"])):
            domain, page = env.get_domain("py"), node["refdoc"]
            return domain.resolve_xref(env, page, app.builder, "obj", name, node, content)
    return None


def _link_names(app, doctree):
    """Turns each public name in a Markdown page's inline code into a link to the reference."""
    page = app.env.docname
    if page.startswith("reference/"):
        return
    for code in list(doctree.findall(nodes.literal)):
        is_taken = isinstance(code.parent, (nodes.reference, nodes.title, nodes.inline))
        name = full_name(code.astext())
        # Elsewhere, a bare word such as "gains" or "sinr" is mostly an argument.
        is_plain_word = re.fullmatch(r"gains|sinr|sgcs", code.astext()) and page != "api"
        if name and not is_taken and not is_plain_word:
            link = addnodes.pending_xref(
                "", code.deepcopy(), refdomain="py", reftype="obj", reftarget=name, refdoc=page
            )
            code.replace_self(link)


def _check_coverage(app, env):
    if missing := sorted(set(OBJECTS) - set(env.get_domain("py").objects)):
        names = ", ".join(name.removeprefix("coopfeed.") for name in missing)
        logging.getLogger(__name__).warning(f"add {names} to a table's first column in api.md")


def setup(app):
    app.connect("autodoc-process-docstring", _mark_up, priority=400)  # before Napoleon
    app.connect("autodoc-process-docstring", _punctuate, priority=600)
    app.connect("autodoc-process-signature", _hide_signature)
    app.connect("missing-reference", _find_in_other_modules)
    app.connect("doctree-read", _link_names)
    app.connect("env-check-consistency", _check_coverage)
