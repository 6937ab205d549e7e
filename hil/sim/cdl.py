"""Clustered delay lines A to E of 3GPP TR 38.901, Section 7.7.1."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from hil.phy import exact
from hil.phy.draws import Draws
from hil.recording.paths import LinkPaths
from hil.sim.paths import direction


@cache
def tables() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("cdl.toml").read_text("utf-8"))


def draw_cdl(model: str, delay_spread: float, draws: Draws) -> LinkPaths:
    """One link of `model`, with an RMS `delay_spread` in samples.

    The strongest cluster has unit power. Both arrays are turned by a random azimuth, or the base
    station and the jammer would always lie in the same direction.
    """
    table = tables()[model]
    rows = np.array(table["clusters"])
    offsets = np.outer(tables()["ray_offsets"], [1, -1]).ravel()
    clusters, rays = len(rows), len(offsets)
    # Each angle gets its own order of the offsets: the standard's random coupling of rays.
    spread = offsets[draws.subsets(rays, rays, 4, clusters)]
    spread *= np.array(table["spreads"])[:, None, None]
    share = np.full((clusters, rays), 1 / rays)
    if table["specular"]:
        spread[:, 0] = 0
        share[0] = np.arange(rays) == 0
    aod, aoa, zod, zoa = rows[:, 2:].T[..., None] + spread
    turn = 180 * draws.signed(2)
    amplitude = exact.amplitude(rows[:, 1] - rows[:, 1].max())[:, None] * np.sqrt(share)
    used = share > 0
    return LinkPaths(
        gain=(exact.cis(draws.uniform(clusters, rays)) * amplitude)[used],
        delay=np.broadcast_to(rows[:, :1] * delay_spread, used.shape)[used],
        departure=direction(zod, aod + turn[0])[used],
        arrival=direction(zoa, aoa + turn[1])[used],
    )
