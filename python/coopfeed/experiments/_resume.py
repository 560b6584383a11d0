"""Finds, in a checkpoint, the work that has already been done on some plans."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, is_dataclass
from typing import Any

from coopfeed._runtime.checkpoint import Checkpoint, reading_fields
from coopfeed._runtime.identity import identify, is_built_in
from coopfeed.experiments._curve import Curve
from coopfeed.experiments._plan import Plan
from coopfeed.experiments._report import describe
from coopfeed.experiments._settings import Group, names_in
from coopfeed.experiments._tally import Tally, unpack_tallies
from coopfeed.feedback import has_codewords

Identity = dict[str, Any]


def resume(
    checkpoint: Checkpoint, plans: Sequence[Plan], axes: Iterable[str] | None
) -> tuple[list[Tally], list[Tally]]:
    """Each plan's tally, and then those of stored curves that no plan wants.

    Only a study, which has ``axes``, may differ from its checkpoint. What it has dropped is kept
    for the day that it is added again.
    """
    wanted = _identify_all(plans, shallow=False)
    if not checkpoint.state:
        checkpoint.bind(wanted)
        return [Tally() for _ in plans], []
    sought = _identify_all(plans, shallow=True) if checkpoint.version == 1 else wanted
    stored = checkpoint.identity
    with reading_fields(checkpoint.path):
        is_edit = axes is not None and _is_same_study(checkpoint, sought, axes)
    if not is_edit:
        checkpoint.bind(sought)  # refuses anything else
    with reading_fields(checkpoint.path):
        found, dropped = unpack_tallies(checkpoint.state), []
        if is_edit:
            by_key = dict(zip(map(_key, stored["curves"]), found, strict=True))
            found = [by_key.get(_key(curve), Tally()) for curve in sought["curves"]]
            used = set(map(_key, sought["curves"]))
            dropped = [(key, t) for key, t in by_key.items() if key not in used and t.trials]
        pairs = list(zip(plans, found, strict=True))
    for plan, tally in pairs:
        if tally.trials > plan.trials:
            raise ValueError(
                f"trials={plan.trials}, but checkpoint {checkpoint.path} already holds "
                f"{tally.trials}: ask for at least that many, or name another checkpoint"
            )
    if checkpoint.version == 1 and any(map(_has_own_codebook, plans)):
        warnings.warn(
            f"checkpoint {checkpoint.path} is from a release that knew your quantizer only by its "
            "repr: if the quantizer has changed since, delete the checkpoint",
            stacklevel=2,
        )
    checkpoint.identity = wanted | {
        "curves": wanted["curves"] + [json.loads(k) for k, _ in dropped]
    }
    return found, [tally for _, tally in dropped]


def _key(identity: Identity) -> str:
    # 1 and 1.0 are the same setting.
    return json.dumps(json.loads(json.dumps(identity), parse_float=_whole_or_real), sort_keys=True)


def _whole_or_real(text: str) -> float:
    return int(value) if (value := float(text)).is_integer() else value


def _is_same_study(checkpoint: Checkpoint, sought: Identity, axes: Iterable[str]) -> bool:
    """Whether this is a grid on the same draws. A slip of the file's name is still refused."""
    former = json.loads(checkpoint.state.get("details", "{}")).get("grid") or {}
    varied = {"channels" if name == "channel_model" else name for name in (*axes, *former)}
    if not varied or checkpoint.identity["kind"] != sought["kind"]:
        return False
    varied |= (
        {"channels"} if varied & {*names_in(Group.CHANNEL_FILE), "system", "num_users"} else set()
    )
    names = {"seed", "snr_db", "channels"} - varied

    def draws(curves: Sequence[Identity]) -> set[str]:
        return {_key({name: curve[name] for name in names}) for curve in curves}

    return not draws(checkpoint.identity["curves"]).isdisjoint(draws(sought["curves"]))


def _identify_all(plans: Sequence[Plan], shallow: bool) -> Identity:
    known: dict[int, Any] = {}
    curves = [_identify(plan, curve, shallow, known) for plan in plans for curve in plan.curves]
    kind = "simulation" if len(curves) == len(plans) else "comparison"
    identity: Identity = json.loads(json.dumps({"kind": kind, "curves": curves}))
    return identity


def _identify(plan: Plan, curve: Curve, shallow: bool, known: dict[int, Any]) -> Identity:
    """Everything that determines a curve's numbers. ``known`` spares digesting an object twice."""
    identity = describe(plan, curve)
    identity |= {"feedback": curve.feedback.mode, "codebooks_per_block": plan.codebooks_per_block}
    parts = {name: curve.settings.get(name) for name in ("scheme", "power_control")}
    parts |= {"channels": plan.source.source}
    parts |= {"codebook": curve.feedback.codebook} if identity["codebook"] else {}
    parts |= {
        f"metric {m.name}": m for m in curve.settings.get("metrics", ()) if hasattr(m, "name")
    }
    # Config abbreviates objects and large arrays, which users' options may be.
    options: Mapping[str, Any] = curve.scheme_options | plan.metric_options
    parts |= {k: v for k, v in options.items() if not isinstance(v, (int, float))}
    for role, part in parts.items():
        if part is not None and not isinstance(part, str):
            if id(part) not in known:
                known[id(part)] = _identify_part(role, part, shallow)
            identity[role] = known[id(part)]
    return identity


def _identify_part(role: str, part: Any, shallow: bool) -> Any:
    is_data = role in ("channels", "codebook")
    if is_data and is_built_in(part) and hasattr(part, "fingerprint"):
        return part.fingerprint()
    if (
        is_data
        and is_dataclass(part)
        and not isinstance(part, type)
        and (shallow or is_built_in(part))
    ):
        return {"type": type(part).__name__, **{k: repr(v) for k, v in asdict(part).items()}}
    if is_data and shallow:
        return (
            part.fingerprint()
            if has_codewords(part)
            else {"type": type(part).__name__, "": repr(part)}
        )
    return identify(part, f"the {role.replace('_', ' ')}", shallow=shallow)


def _has_own_codebook(plan: Plan) -> bool:
    books = (curve.feedback.codebook for curve in plan.curves)
    return any(book is not None and not is_built_in(book) for book in books)
