"""The pages of settings and of commands, as reStructuredText."""

import argparse
import math
import re
import textwrap

from coopfeed.cli import _COMMANDS, build_parser
from coopfeed.experiments._settings import SETTINGS, Group

_SETTINGS_INTRODUCTION = """\
Each setting has one name. It is a keyword of `simulate` and `compare`, a key of a
:doc:`study </studies>`, and, with hyphens, a flag: ``snr_db=10`` is ``--snr-db 10``.
In Python, the dimensions usually go to the system, as in ``cf.System(num_tx=4)``.
A setting marked *per curve* may differ between the curves of one comparison.
"""
_COMMANDS_INTRODUCTION = """\
``coopfeed COMMAND --help`` prints the same as this page. After an error a command prints one line
and exits with 1, or with 2 if it was called wrongly, or with 130 after Ctrl-C.
"""


def heading(title, rule):
    return f"{title}\n{rule * len(title)}\n"


def _plain(text):
    """Help is plain text, in which nothing is markup."""
    return re.sub(r"([^\w\s]|_)", r"\\\1", " ".join(text.split()))


def _sentence(text):
    return text[0].upper() + text[1:]


def _entry(term, notes):
    return f"{term}\n   {' '.join(notes)}\n"


def _notes(text, choices, default):
    notes = [_plain(text.rstrip(".") + ".")] if text else []
    if choices:
        notes.append(f"One of {', '.join(f'``{choice}``' for choice in choices)}.")
    has_default = default is not None and default is not False and default != argparse.SUPPRESS
    if has_default and "default" not in text.lower() and f"({default}" not in text:
        notes.append(f"Default: ``{default}``.")
    return notes


def settings_page():
    lines = [heading("Settings", "="), _SETTINGS_INTRODUCTION]
    for group in Group:
        lines.append(heading(_sentence(group.value), "-"))
        for setting in (setting for setting in SETTINGS.values() if setting.group is group):
            notes = _notes(setting.help, setting.choices, setting.default)
            flag = " ".join(filter(None, ["--" + setting.name.replace("_", "-"), setting.metavar]))
            if math.isfinite(setting.minimum) and math.isfinite(setting.maximum):
                notes.append(f"From {setting.minimum:,} to {setting.maximum:,}.")
            notes += ["*Per curve.*"] * setting.per_curve
            lines.append(_entry(f"``{setting.name}``, ``{flag}``", notes))
    return "\n".join(lines)


def _paragraphs(text):
    """Paragraphs with indented lines keep their shape."""
    for part in filter(None, (text or "").strip().split("\n\n")):
        if "\n  " not in part:
            yield _plain(part) + "\n"
        else:
            yield f"::\n\n{textwrap.indent(part, '   ')}\n"


def _describe(parser, summary, rules):
    lines = [heading(parser.prog, rules[0]), *_paragraphs(parser.description or summary)]
    settings, below = [], []
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            summaries = {choice.dest: choice.help for choice in action._choices_actions}
            for name, child in action.choices.items():
                below += _describe(child, summaries.get(name), rules[1:])
        elif action.dest == "help" or action.help == argparse.SUPPRESS:
            continue
        elif action.dest in SETTINGS and SETTINGS[action.dest].help in _help(action):
            settings += [f"``{flag}``" for flag in action.option_strings[:1]]
        else:
            value = action.metavar or action.dest.upper()
            words = [", ".join(action.option_strings), value if action.nargs != 0 else ""]
            term = f"``{' '.join(map(str, words)).strip()}``"
            lines.append(_entry(term, _notes(_help(action), action.choices, action.default)))
    if settings:
        lines.append(f"It takes these :doc:`settings <settings>`: {', '.join(settings)}.\n")
    return [*lines, *_paragraphs(parser.epilog), *below]


def _help(action):
    return (action.help or "") % vars(action)


def commands_page():
    lines = [heading("Commands", "="), _COMMANDS_INTRODUCTION]
    for name, summary in _COMMANDS.items():
        (commands,) = build_parser([name])._subparsers._group_actions
        lines += _describe(commands.choices[name], summary, "-~^")
    return "\n".join(lines)
