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
    count, unsettled = len(ledger.robots), np.flatnonzero(~ledger.settled)
    # Stops are sorted by row, and within it as claims (0), the own cell's (1) and the next cell's (2).
    keys = [3 * np.arange(count), 3 * unsettled]
    parts = [ledger.claims[:, CONFIRMED], ledger.claims[unsettled, NEWEST]]
    heard, settled = np.zeros((count, 2), np.bool_), ledger.settled
    for grant in sorted(filter(_well_formed, grants), key=lambda grant: grant.cell):
        rows, guests = ledger.rows_of(grant.robots), (grant.guests != 0).astype(np.int64)
        # Only the first word about a robot counts.
        first = np.unique(2 * rows + guests, return_index=True)[1]
        first = first[rows[first] != NONE]
        first = first[~heard[rows[first], guests[first]]]
        heard[rows[first], guests[first]] = True
        ledger.headings[rows[first], guests[first]] = grant.headings[first]
        residents = first[guests[first] == 0]
        ledger.trouble[rows[residents]] = grant.trouble[residents]

        owners = np.repeat(np.arange(len(rows)), np.diff(grant.offsets))
        kept = np.flatnonzero(
            np.isin(owners, first[settled[rows[first]]]) & world.holds(grant.stops).all(axis=1)
        )
        kept = kept[np.arange(len(kept)) - np.searchsorted(owners[kept], owners[kept]) < MOST_STOPS]
        keys.append((3 * rows + 1 + guests)[owners[kept]])
        parts.append(grant.stops[kept])

    key = np.concatenate(keys)
    order = np.argsort(key, kind="stable")
    return (
        offsets_of(np.bincount(key // 3, minlength=count)),
        np.concatenate(parts)[order],
        key[order] % 3 == 0,
    )


def _well_formed(grant: Grants) -> bool:
    count = len(grant.robots)
    sizes = len(grant.guests), len(grant.headings), len(grant.trouble), len(grant.offsets) - 1
    known = set(grant.trouble.tolist()) <= set(Trouble)
    if not (sizes == (count,) * 4 and grant.stops.shape[1:] == (2, 3) and known):
        return False
    spans = np.diff(grant.offsets)
    return bool(grant.offsets[0] == 0 and grant.offsets[-1] == len(grant.stops) and (spans >= 0).all())
