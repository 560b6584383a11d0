"""The manual's code runs, its links lead somewhere, and it covers the public interface."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import coopfeed as cf
from coopfeed.cli import _COMMANDS, main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIALS = [page for page in PAGES if page.parent.name == "tutorials"]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


each_page = pytest.mark.parametrize("page", PAGES, ids=name_of)


def code_of(page, language="python"):
    return "\n".join(
        re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    )


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if code_of(page)], ids=name_of)
def test_the_code_runs(page, tmp_path):
    script = tmp_path / "page.py"
    script.write_text(code_of(page), "utf-8")
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    if page in TUTORIALS:
        (picture,) = re.findall(r"\]\(\.\./images/(\S+)\)", page.read_text("utf-8"))
        assert (tmp_path / picture).read_bytes().startswith(b"\x89PNG")


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}


@each_page
def test_flags_in_commands_exist(page, capsys):
    text = page.read_text("utf-8").replace("\\\n", " ")
    for command, rest in re.findall(r"coopfeed (\w+)( [^`\n#|]*)", text):
        if command in _COMMANDS:
            action = rest.split("--")[0].split() if command in ("codebook", "codec") else []
            assert main([command, *action, "--help"]) == 0
            known = set(re.findall(r"--[\w-]+", capsys.readouterr().out))
            assert set(re.findall(r"--[\w-]+", rest)) <= known, f"coopfeed {command}{rest}"


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    names = [*cf.__all__, *cf.power.__all__, *cf.theory.__all__]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text)] == []


def test_the_index_lists_every_page():
    listed = re.findall(
        r"^- \[.+?\]\((\S+)\)", (ROOT / "docs" / "index.md").read_text("utf-8"), re.M
    )
    assert {ROOT / "docs" / name for name in ["index.md", *listed]} == set(PAGES[1:])


def test_the_citation_file_names_this_release():
    assert f"\nversion: {cf.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_the_matlab_code_runs_in_octave(tmp_path):
    script = tmp_path / "page.m"
    script.write_text(code_of(ROOT / "docs" / "matlab.md", "matlab"), "utf-8")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["octave", "--no-gui", "--norc", script],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
