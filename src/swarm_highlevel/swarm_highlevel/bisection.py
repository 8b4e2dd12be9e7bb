"""Split a graph in two with KaHyPar, and find the soft-margin SVM plane between the halves."""

from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from swarm_core.arrays import Bools, Floats, Ints

IMBALANCE = 0.03


def bisect_graph(weights: Ints, edges: Ints, edge_weights: Ints, share: float, seed: int) -> Bools:
    """Which vertices go to the second part, when the first is to hold `share` of the weight.

    KaHyPar exits, hangs or crashes the process on bad arguments, so they are refused here.
    """
    if len(weights) < 2 or not len(edges):
        raise ValueError("a bisection needs two vertices and an edge")
    if edges.shape != (len(edge_weights), 2) or edges.min() < 0 or edges.max() >= len(weights):
        raise ValueError("each edge must have a weight, and join two of the vertices")
    if (edges[:, 0] == edges[:, 1]).any():
        raise ValueError("an edge joins a vertex to itself")
    if min(weights.min(), edge_weights.min()) < 1 or max(weights.sum(), edge_weights.sum()) >= 2**31:
        raise ValueError("weights must be positive, and their sum must fit 32 bits")
    if not 0 < share < 1:
        raise ValueError(f"share is {share}, and must lie between 0 and 1")
    settings = Path(__file__).with_name("kahypar.ini")
    if not settings.is_file():
        raise FileNotFoundError(f"{settings} is missing from the installation")
    import kahypar

    context = kahypar.Context()
    context.loadINIconfiguration(str(settings))
    context.setK(2)
    context.setEpsilon(IMBALANCE)
    context.setSeed(seed % 2**31)
    context.suppressOutput(True)
    room = [int(part * (1 + IMBALANCE) * weights.sum() + weights.max()) for part in (share, 1 - share)]
    context.setCustomTargetBlockWeights(room)
    pins = list(range(0, 2 * len(edges) + 1, 2)), edges.ravel().tolist()
    graph = kahypar.Hypergraph(len(weights), len(edges), *pins, 2, edge_weights.tolist(), weights.tolist())
    kahypar.partition(graph, context)
    return np.array([graph.blockID(vertex) == 1 for vertex in range(len(weights))])


def soft_margin_plane(points: Floats, second: Bools, penalty: float = 100.0) -> Floats:
    """The plane `w · x = b`, as (w, b), that minimizes ½|w|² + penalty · mean(hinge²).

    The `second` points are meant to lie where `w · x > b`. Points should be of order one.
    """
    signed = np.where(second, 1.0, -1.0)[:, None] * np.column_stack([points, -np.ones(len(points))])

    def objective(plane: Floats) -> tuple[float, Floats]:
        hinge, normal = np.maximum(1 - signed @ plane, 0), np.append(plane[:3], 0.0)
        weight = penalty / len(points)
        return normal @ normal / 2 + weight * hinge @ hinge, normal - 2 * weight * hinge @ signed

    plane: Floats = minimize(objective, np.zeros(4), jac=True, method="L-BFGS-B", tol=1e-12).x
    return plane
