"""Reads the list of schemes to compare, each with settings of its own."""

from __future__ import annotations

import itertools
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any

from coopfeed._core.checks import check_choice
from coopfeed.experiments._settings import CODEBOOK_FILE_KEYS, resolve_codebook
from coopfeed.experiments._variant import NameOrFunction, Variant, find_scheme, make_variant
from coopfeed.power import POLICIES
from coopfeed.schemes import SCHEMES
from coopfeed.systems import System

Entry = NameOrFunction | Mapping[str, Any]

# Every pair of curves gets an interval.
MAX_SCHEMES = 64
_SYMBOLS = {"num_streams": "M", "precoder_width": "Np", "equalizer_width": "Ne"}
_SCHEME_OPTIONS = {option for scheme in SCHEMES.values() for option in scheme.options}
_POLICY_OPTIONS = {option for policy in POLICIES.values() for option in policy.options}
_SHARED = sorted(
    {"bits", "codebook", "feedback", "receiver", "power_control", *CODEBOOK_FILE_KEYS}
    | _SCHEME_OPTIONS
    | _POLICY_OPTIONS
)
_TEXT_SETTINGS = ("label", "codebook", *CODEBOOK_FILE_KEYS)


def _default_entries(system: System) -> list[str]:
    """The paper's scheme and baselines, the best practical ones, and yardsticks."""
    return [
        "cooperative",
        "cooperative:receiver=mmse",
        f"aligned:precoder_width={system.num_streams},receiver=mmse",
        "adaptive",
        "eigenbeam:receiver=mmse",
        "coordination",
        "no-csit",
        "perfect",
        "min-leakage",
        "max-sinr",
        "wmmse",
    ]


def parse_entry(entry: Entry) -> dict[str, Any]:
    """The settings of a name, ``"name:key=value,key=value"``, a function or a dict."""
    if isinstance(entry, Mapping):
        return dict(entry)
    if callable(entry):
        return {"scheme": entry}
    if not isinstance(entry, str):
        raise TypeError(f"each of schemes must be a name, a function or a dict, got {entry!r}")
    name, _, rest = entry.partition(":")
    settings: dict[str, Any] = {"scheme": name.strip()}
    # A value may hold commas, as codebook=givens:4,2 does.
    for item in re.split(r",(?=\s*[\w-]+\s*=)", rest) if rest else ():
        key, equals, text = (part.strip() for part in item.partition("="))
        key = key.replace("-", "_")
        if not (key and equals and text):
            raise ValueError("write a scheme's settings as name:key=value,key=value")
        if key in settings:
            raise ValueError(f"{key} is set twice")
        settings[key] = text if key in _TEXT_SETTINGS else _number_or_text(text)
    return settings


def _number_or_text(text: str) -> float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def make_variants(
    system: System,
    entries: Iterable[Entry] | Entry | None,
    shared: Mapping[str, Any],
    seed: int,
    threads: int,
) -> tuple[list[Variant], dict[str, str]]:
    """The curves, with distinct labels, and the reason for each default that was skipped."""
    for key in shared:
        check_choice("argument", key, _SHARED)
    shared = {key: value for key, value in shared.items() if value is not None}
    if entries is None:
        variants, skipped = _make_defaults(system, shared, seed, threads)
    else:
        variants, skipped = [], {}
        for position, entry in enumerate(_listed(entries)):
            try:
                variants.append(_make(system, parse_entry(entry), shared, seed, threads))
            except ValueError as error:
                name = repr(entry) if isinstance(entry, str) else f"schemes[{position}]"
                raise ValueError(f"{name}: {error}") from None
    taken = {key for v in variants for key in (*v.scheme_options, *v.power_options)}
    for key in sorted(shared.keys() & (_SCHEME_OPTIONS | _POLICY_OPTIONS) - taken):
        raise ValueError(f"{key} is not an option of any scheme or power control being compared")
    return _with_distinct_labels(variants), skipped


def _listed(entries: Iterable[Entry] | Entry) -> list[Entry]:
    if isinstance(entries, (str, Mapping)) or not isinstance(entries, Iterable):
        return [entries]
    listed = list(itertools.islice(entries, MAX_SCHEMES + 1))
    if not 1 <= len(listed) <= MAX_SCHEMES:
        count = "more" if listed else "none"
        raise ValueError(f"schemes must hold 1 to {MAX_SCHEMES} entries, got {count}")
    return listed


def _make_defaults(
    system: System, shared: Mapping[str, Any], seed: int, threads: int
) -> tuple[list[Variant], dict[str, str]]:
    variants: list[Variant] = []
    skipped: dict[str, str] = {}
    for text in _default_entries(system):
        own = parse_entry(text)
        if "receiver" in shared:
            own.pop("receiver", None)
        try:
            variant = _make(system, own, shared, seed, threads)
        except ValueError as error:
            skipped[own["scheme"]] = str(error)
            continue
        if variant.label not in {other.label for other in variants}:
            variants.append(variant)
    # Skipping is for what the system cannot run. It must not hide a wrong value.
    if not variants:
        raise ValueError(skipped["no-csit"])
    # Without a codebook, WMMSE runs on any system and takes every scheme option.
    make_variant(system, scheme="wmmse", **{k: shared[k] for k in _SCHEME_OPTIONS & shared.keys()})
    if "codebook" in shared and all(variant.codebook is None for variant in variants):
        raise ValueError(skipped.get("cooperative", "no scheme uses codebook on this system"))
    return variants, skipped


def _make(
    system: System, own: dict[str, Any], shared: Mapping[str, Any], seed: int, threads: int
) -> Variant:
    for key in own:
        check_choice("scheme setting", key, ["scheme", "label", *_SYMBOLS, *_SHARED])
    scheme = find_scheme(own.get("scheme", "cooperative"))
    policy = own.get("power_control", shared.get("power_control", "full"))
    accepted = set(scheme.options)
    if isinstance(policy, str) and policy in POLICIES:
        accepted |= set(POLICIES[policy].options)
    foreign = (_SCHEME_OPTIONS | _POLICY_OPTIONS) - accepted
    settings = {key: value for key, value in shared.items() if key not in foreign} | own

    resized = _resize(system, {key: settings.pop(key) for key in _SYMBOLS if key in settings})
    book = settings.get("codebook")
    if isinstance(book, (str, os.PathLike)):
        named = {"codebook": os.fspath(book), "seed": seed, "threads": threads}
        settings["codebook"] = resolve_codebook(settings | named, resized)
    elif book is None:
        resolve_codebook({k: settings[k] for k in CODEBOOK_FILE_KEYS if k in settings}, resized)
    variant = make_variant(
        resized, **{key: value for key, value in settings.items() if key not in CODEBOOK_FILE_KEYS}
    )
    if own.get("label") is not None:
        return variant
    parts = [f"{symbol}={own[key]}" for key, symbol in _SYMBOLS.items() if key in own]
    parts += [f"{key}={own[key]}" for key in own if key in accepted - {"csi"}]
    if isinstance(own.get("codebook"), (str, os.PathLike)):
        parts.append(os.path.basename(own["codebook"]))
    return replace(variant, label=", ".join([variant.label, *parts]))


def _resize(system: System, sizes: dict[str, Any]) -> System:
    """A width that is left out keeps the system's value if it can, else the nearest that fits."""
    try:
        return System(**asdict(system) | sizes)
    except ValueError:
        return System(**asdict(system) | {"precoder_width": None, "equalizer_width": None} | sizes)


def _with_distinct_labels(variants: list[Variant]) -> list[Variant]:
    uses: Counter[str] = Counter()
    distinct = []
    for variant in variants:
        label = variant.label
        while uses[label]:
            uses[variant.label] += 1
            label = f"{variant.label} ({uses[variant.label]})"
        uses[label] += 1
        distinct.append(replace(variant, label=label))
    return distinct
