"""The cell planners' grants, sorted by robot."""

from collections.abc import Sequence

import numpy as np

from swarm_bridge.ledger import CONFIRMED, NEWEST, Ledger
from swarm_core.arrays import Bools, Floats, Ints, offsets_of
from swarm_core.exchange import NONE, Grants, Trouble
from swarm_core.world import World

MOST_STOPS = 16
"""Taken from one cell for one robot in a round."""


def gather_offers(world: World, ledger: Ledger, grants: Sequence[Grants]) -> tuple[Ints, Floats, Bools]:
    """Each robot's claims, its own cell's stops and the next cell's, as offsets, stops and which are claims.

    It also notes in the ledger the headings and trouble that the planners report.
    """
    offered: dict[tuple[int, bool], Floats] = {}
    for grant in sorted(filter(_well_formed, grants), key=lambda grant: grant.cell):
        inside = world.holds(grant.stops)
        for index, row in enumerate(ledger.rows_of(grant.robots).tolist()):
            guest, span = bool(grant.guests[index]), slice(grant.offsets[index], grant.offsets[index + 1])
            if row == NONE or (row, guest) in offered:
                continue
            offered[row, guest] = grant.stops[span][inside[span].all(axis=1)][:MOST_STOPS]
            ledger.headings[row, int(guest)] = grant.headings[index]
            if not guest:
                ledger.trouble[row] = grant.trouble[index]

    none: Floats = np.zeros((0, 2, 3))
    parts, sizes, settled = [none], [], ledger.settled
    for row, claims in enumerate(ledger.claims):
        if settled[row]:
            own = [claims[CONFIRMED, None], offered.get((row, False), none), offered.get((row, True), none)]
        else:
            own = [claims[[CONFIRMED, NEWEST]]]
        parts += own
        sizes.append(sum(map(len, own)))
    offsets = offsets_of(sizes)
    held = np.zeros(offsets[-1], np.bool_)
    held[offsets[:-1]] = held[offsets[:-1][~settled] + 1] = True
    return offsets, np.concatenate(parts), held


def _well_formed(grant: Grants) -> bool:
    count = len(grant.robots)
    sizes = len(grant.guests), len(grant.headings), len(grant.trouble), len(grant.offsets) - 1
    known = set(grant.trouble.tolist()) <= set(Trouble)
    return sizes == (count,) * 4 and grant.stops.shape[1:] == (2, 3) and known
