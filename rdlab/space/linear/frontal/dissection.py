"""Nested dissection: the elements are halved again and again, along the shortest cuts."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from rdlab.geometry.mesh import Mesh

_ELEMENTS_IN_A_LEAF = {1: 5, 2: 5, 3: 2.5}  # by dimension
_SHARED_DEPTH = 2  # the subtrees from here down can go to different threads


class Dissection(NamedTuple):
    """A full binary tree. The root is node 1, and node n has the children 2n and 2n + 1."""

    depth: int
    leaves: np.ndarray  # the node of each element
    # From the leaves up, rounds of independent tasks. A task lists its nodes, children first.
    rounds: list[list[np.ndarray]]
    whole: np.ndarray  # all nodes as one task


_known: WeakKeyDictionary[Mesh, Dissection] = WeakKeyDictionary()


def dissect(mesh: Mesh) -> Dissection:
    if mesh not in _known:
        leaves = len(mesh) / _ELEMENTS_IN_A_LEAF[mesh.dimension]
        depth = max(round(math.log2(leaves)), _SHARED_DEPTH)
        rounds = [
            [
                np.array(_children_first(node, depth) if level == _SHARED_DEPTH else [node])
                for node in range(2**level, 2 ** (level + 1))
            ]
            for level in range(_SHARED_DEPTH, -1, -1)
        ]
        whole = np.array(_children_first(1, depth))
        _known[mesh] = Dissection(depth, _leaves(mesh, depth), rounds, whole)
    return _known[mesh]


def _leaves(mesh: Mesh, depth: int) -> np.ndarray:
    axes = mesh.space_dimension
    steps = itertools.product(range(-2, 3) if axes < 3 else (-1, 0, 1), repeat=axes)
    directions = [step for step in steps if math.gcd(*step) == 1 and step > (0,) * len(step)]
    sweeps = np.argsort(np.array(directions) @ mesh.centres.T, kind="stable")
    nodes = np.ones(len(mesh), int)
    for _ in range(depth):
        halves, cuts = _halved(mesh, nodes, sweeps)
        nodes = 2 * nodes + halves[np.argmin(cuts, axis=0)[nodes], np.arange(len(mesh))]
    return nodes


def _halved(mesh: Mesh, nodes: np.ndarray, sweeps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each sweep, the half of its node that each element falls in, and each node's cut."""
    counts = np.bincount(nodes)
    orders = np.take_along_axis(sweeps, np.argsort(nodes[sweeps], kind="stable"), axis=1)
    later = np.arange(len(mesh)) >= np.repeat(np.cumsum(counts) - counts // 2, counts)
    halves = np.empty(sweeps.shape, bool)
    np.put_along_axis(halves, orders, later[None], axis=1)
    beside = mesh.neighbours.T
    related = (nodes[beside] == nodes) & (beside != np.arange(len(mesh)))

    def across() -> np.ndarray:
        return (related & (halves.take(beside, axis=1) != halves[:, None])).sum(axis=1)

    for side in (True, False):  # an element that juts into the other half joins it
        halves ^= (halves == side) & (across() > np.maximum(related.sum(axis=0) / 2, 1))
    return halves, np.array([np.bincount(nodes, cut) for cut in across()])


def _children_first(node: int, depth: int) -> list[int]:
    if node >> depth:
        return [node]
    return [*_children_first(2 * node, depth), *_children_first(2 * node + 1, depth), node]
