"""The docstrings' examples run, and every public name has one, says what it returns and cites."""

import ast
import doctest
import inspect
import re
from pathlib import Path

import pytest

import coopfeed as cf

PACKAGE = Path(cf.__file__).parent
DOCS = Path(__file__).parents[1] / "docs"
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (cf, cf.power, cf.theory)
    for name in module.__all__
    if callable(getattr(module, name))
}
SOURCES = re.findall(r"^- \*\*(.+?)\.?\*\*", (DOCS / "bibliography.md").read_text("utf-8"), re.M)


def read_docstrings():
    """From the source, since doctest's finder passes over a class whose module was renamed."""
    kinds = (ast.Module, ast.ClassDef, ast.FunctionDef)
    for path in sorted(PACKAGE.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, kinds) and (text := ast.get_docstring(node)):
                name = f"{path.relative_to(PACKAGE).as_posix()}:{getattr(node, 'name', '')}"
                yield name, text


DOCSTRINGS = list(read_docstrings())


def run_examples(text, name="example"):
    """Return doctest's report of the failures."""
    test = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, name, name, 0)
    report = []
    doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    return "".join(report)


def unlisted_citations(text):
    """A year in brackets or after a comma is a citation, and so is the number of a standard."""
    prose = re.sub(r"^```.*?^```|^ *>>> .*?(?:\n\n|\Z)|`[^`]*`", "", text, flags=re.M | re.S)
    prose = " ".join(prose.split())
    standards = re.findall(r"\bT[SR] \d\d\.\d{3}|\b802\.\d+", prose)
    unlisted = [name for name in standards if not any(name in source for source in SOURCES)]
    for year in re.finditer(r"(?:\(|[^\d\s], )(19[4-9]\d|20[0-3]\d)[).,]", prose):
        before = prose[max(year.start() - 160, 0) : year.end()]
        if not any(year[1] in s and re.match(r"[\w-]+", s)[0] in before for s in SOURCES):
            unlisted.append(before[-80:])
    return unlisted


@pytest.mark.usefixtures("scratch_folder")
@pytest.mark.parametrize(
    "text", [pytest.param(text, id=name) for name, text in DOCSTRINGS if ">>>" in text]
)
def test_the_examples_run(text):
    if report := run_examples(text):
        pytest.fail(report, pytrace=False)


def test_a_wrong_example_is_reported():
    assert "Got:\n    2" in run_examples(">>> 1 + 1\n3")


def test_every_public_name_has_an_example_that_is_run():
    tested = {text for _, text in DOCSTRINGS if "Examples:\n" in text and ">>>" in text}
    assert [name for name, value in PUBLIC.items() if inspect.getdoc(value) not in tested] == []


def test_every_public_function_says_what_it_returns():
    functions = {name: value for name, value in PUBLIC.items() if not inspect.isclass(value)}
    assert [name for name, value in functions.items() if "Returns:" not in value.__doc__] == []


def test_every_citation_is_in_the_bibliography():
    pages = [page for page in DOCS.rglob("*.md") if page.name != "bibliography.md"]
    texts = [*DOCSTRINGS, *((page.name, page.read_text("utf-8")) for page in pages)]
    assert [(name, found) for name, text in texts if (found := unlisted_citations(text))] == []


@pytest.mark.parametrize(
    "text", ["As in Lloyd (1957).", "Doe and Roe (1982), Lemma 1.", 'Doe, "T", 2001.', "TS 36.211"]
)
def test_an_unlisted_citation_is_noticed(text):
    assert unlisted_citations(text)
