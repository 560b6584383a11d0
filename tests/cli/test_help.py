import shlex

import pytest

from coopfeed.cli import _COMMANDS, build_parser, main

ACTIONS = ["codebook make", "codebook train", "codebook convert", "codec encode", "codec decode"]


@pytest.mark.parametrize("command", [*_COMMANDS, *ACTIONS])
def test_help_ends_with_examples_that_parse(command, capsys):
    assert main([*command.split(), "--help"]) == 0
    _, examples = capsys.readouterr().out.split("\nexample:\n")
    lines = examples.replace("\\\n", " ").strip().splitlines()
    assert lines
    for words in (shlex.split(line, comments=True) for line in lines):
        assert " ".join(words).startswith(f"coopfeed {command}")
        build_parser(words[1:]).parse_args(words[1:])
