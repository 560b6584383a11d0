"""Keeps the site whole without a network: maths is MathML, and nothing loads from another host."""

import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

_REMOTE = re.compile(r"""(?:\bsrc=|<link\b[^>]*\bhref=|url\(|@import )["']?(?:https?:)?//[^"')]*""")


def _typeset(writer, node):
    is_block = isinstance(node, nodes.math_block)
    mathml = convert(node.astext(), display="block" if is_block else "inline")
    if unknown := re.search(r">(\\\w+)<", mathml):
        logging.getLogger(__name__).warning(f"cannot typeset {unknown[1]}", location=node)
    writer.body.append(f'<div class="math">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def _refuse_remote_files(app, error):
    for path in Path(app.outdir).rglob("*"):
        if path.suffix in (".html", ".css") and (found := _REMOTE.search(path.read_text("utf-8"))):
            logging.getLogger(__name__).warning(f"{path} needs a network: {found[0]}")


def setup(app):
    app.add_html_math_renderer("mathml", (_typeset, None), (_typeset, None))
    app.connect("build-finished", _refuse_remote_files)
