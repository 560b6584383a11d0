"""Whether a codebook was made for the antennas that the channels have."""

from __future__ import annotations

import warnings

from coopfeed.channels._source import Trials
from coopfeed.channels.cdl import CDL


def panel_of(codec: object) -> tuple[int, ...] | None:
    """``(n1, n2)`` of an NR codec, otherwise None."""
    return (codec.n1, codec.n2) if hasattr(codec, "n1") and hasattr(codec, "n2") else None


def doubt_panel(trials: Trials, panel: tuple[int, ...] | None) -> None:
    """Warn if the ports agree in number, but not in how they stand."""
    if panel is None or not isinstance(trials.source, CDL):
        return
    columns, rows, _ = trials.source.panels(trials.system)[0]
    if (columns, rows) != panel:
        warnings.warn(
            f"the codebook is for a {panel[0]}x{panel[1]} panel, but the channels are of a "
            f"{columns}x{rows} one: give the model tx_panel={panel[0]}x{panel[1]}",
            stacklevel=2,
        )
