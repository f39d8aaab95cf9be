"""Reductions of nested parts of one array, as a chain in which each takes the one before and the entries that it adds.

Each on its own, the n risk sets `log_sum_exp(eta[k:])` of a Cox model would have n^2 / 2 entries.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from . import classes, linear
from .tree import Node, kind

#: Of these, the result for a union is that of the results for its parts.
ASSOCIATIVE = frozenset([classes.Sum, classes.Max, classes.Min, classes.LogSumExp])
#: A chain must save this factor. Below it, the plain form is as quick, and gradient methods know its curvature.
LEAST_SAVING = 16


class Step(NamedTuple):
    """A reduction, as that of the one `before` it and of the entries of `array` at the places `added`."""

    before: Node | None
    array: Node
    added: np.ndarray


def chains(reductions: Iterable[Node]) -> dict[int, Step]:
    """The steps of those that gain by it, by their ids."""
    families = defaultdict(list)
    for atom in reductions:
        if atom.size == 1 and atom.args[0].size > 0:
            families[kind(atom), id(_array(atom))].append(atom)
    steps = {}
    for family in families.values():
        for chain in _nested(family) if len(family) > LEAST_SAVING else []:
            plain = sum(atom.args[0].size for atom, _ in chain)
            if plain > LEAST_SAVING * (len(chain) + chain[-1][0].args[0].size):
                befores = [None, *(atom for atom, _ in chain)]
                for before, (atom, added) in zip(befores, chain):
                    steps[id(atom)] = Step(before, _array(atom), added)
    return steps


def _array(atom: Node) -> Node:
    part = atom.args[0]
    return part.args[0] if kind(part) in (classes.Index, classes.SpecialIndex) else part


def _places(atom: Node) -> range | np.ndarray:
    """Of the entries that it reduces. A run of a vector is not listed, which would take quadratic time in all."""
    part, array = atom.args[0], _array(atom)
    if part is array:
        return range(array.size)
    if kind(part) is classes.Index and array.ndim == 1 == len(part.key):
        run = linear.ranges(part)[0]
        if abs(run.step) == 1:
            return run[:: run.step]
    return linear.picks(part).ravel()


def _nested(family: list[Node]) -> list[list[tuple[Node, np.ndarray]]]:
    """Chains from the smallest part up, each part with the places that it adds. Strata give one chain each."""
    found: list[list[tuple[Node, np.ndarray]]] = []
    tops: list[range | np.ndarray] = []
    # The chain that last took each entry.
    owners = np.full(_array(family[0]).size, -1)
    for atom in sorted(family, key=lambda atom: atom.args[0].size):
        places = _places(atom)
        nearby = [places[0], places[len(places) // 2], places[-1]] if isinstance(places, range) else places
        at = int(owners[nearby].max())
        if at < 0 or (added := _beyond(tops[at], places)) is None:
            at, added = len(found), np.asarray(places)
            found.append([])
            tops.append(places)
        found[at].append((atom, added))
        tops[at], owners[added] = places, at
    return found


def _beyond(inner: range | np.ndarray, outer: range | np.ndarray) -> np.ndarray | None:
    """The places that the outer part adds, if it has all of the inner one. A place may occur several times."""
    if isinstance(inner, range) and isinstance(outer, range):
        is_inside = outer.start <= inner.start and inner.stop <= outer.stop
        return np.r_[outer.start : inner.start, inner.stop : outer.stop] if is_inside else None
    inner, outer = np.asarray(inner), np.asarray(outer)
    low, high = outer.min(), outer.max()
    if inner.min() < low or inner.max() > high:
        return None
    counts = np.bincount(outer - low) - np.bincount(inner - low, minlength=high - low + 1)
    return None if counts.min() < 0 else low + np.repeat(np.arange(len(counts)), counts)
