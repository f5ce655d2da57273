"""Traced rings, and the years that they get."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import spatial

from ..errors import CutawayError
from .contours import arc_lengths, resample
from .likelihood import FAR
from .surfaces import fit_surfaces
from .trunk import Knot, Trunk

MAX_TRACES = 1000


@dataclass(frozen=True)
class Trace:
    """A stretch of one ring on one face: ``(n, 3)`` points in the block's millimetres.

    Traces of one ``group`` are known to be one ring, and those of different groups not to be.
    """

    face: str
    points: np.ndarray
    year: int | None = None
    group: int | None = None

    @property
    def length_mm(self) -> float:
        return float(arc_lengths(self.points)[-1])


@dataclass(frozen=True)
class Hints:
    """What the photos say besides their rings: the direction of the fibres, and of growth.

    ``outward`` is to be believed where its length is over 1 and the rings are flat.
    """

    grain: np.ndarray | None = None
    outward: np.ndarray | None = None


def scatter(traces: Sequence[Trace], size_mm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced points on the traces, and which trace each is on."""
    step = max(float(np.median(size_mm)) / 100, sum(trace.length_mm for trace in traces) / 30_000)
    curves = [resample(trace.points, min(step, trace.length_mm / 4 + 1e-6)) for trace in traces]
    return np.concatenate(curves), np.repeat(np.arange(len(curves)), [len(curve) for curve in curves])


def number(
    traces: Sequence[Trace], size_mm: np.ndarray, hints: Hints, knots: Sequence[Knot] = ()
) -> list[Trace]:
    """The traces, each with a year. Given years stay; others follow from a field that is level along each.

    Traces at one level are one ring, which joins them across edges. Each next level is the next year.
    """
    if len(traces) > MAX_TRACES:
        raise CutawayError(f"{len(traces)} traces are over the limit of {MAX_TRACES}; join or delete some.")
    if len(traces) < 2:
        raise CutawayError(
            "Fewer than two rings are traced; draw more, or use sharper photos of sanded faces."
        )
    points, owners = scatter(traces, size_mm)
    _refuse_meetings(traces, points, owners)
    if all(trace.year is not None for trace in traces):
        return list(traces)
    keys = [
        (t.year, None) if t.year is not None else (None, -1 - n if t.group is None else t.group)
        for n, t in enumerate(traces)
    ]
    known = {key: n for n, key in enumerate(dict.fromkeys(keys))}
    rings = np.array([known[key] for key in keys])
    surfaces = fit_surfaces(points, rings[owners], hints.grain, knots, learn=False)
    levels = surfaces.levels[rings] * (-1 if _grew_towards_pith(surfaces.trunk, points, hints) else 1)
    groups = _same_rings(traces, levels)
    years = _count(groups, traces)
    year_of = {member: year for group, year in zip(groups, years, strict=True) for member in group}
    return [replace(trace, year=year_of[n]) for n, trace in enumerate(traces)]


def _grew_towards_pith(trunk: Trunk, points: np.ndarray, hints: Hints) -> bool:
    """Whether the photos overrule the rings' curve, which may be a mere wave where it is slight.

    Some pines' latewood starts more sharply than it ends, so a clearer curve takes stronger evidence.
    """
    if hints.outward is None:
        return False
    away = trunk.origin - trunk.pith
    distance, far = np.linalg.norm(away), FAR * np.ptp(points @ trunk.frame[:2].T, axis=0).max() / 2
    return bool(distance > far and hints.outward @ away < -max(distance, 2 * far))


def _same_rings(traces: Sequence[Trace], levels: np.ndarray) -> list[list[int]]:
    """The traces of each ring, in the order of their levels. The closest levels merge first."""
    faces, lengths = np.array([t.face for t in traces]), np.array([t.length_mm for t in traces]) + 1e-6
    gaps = np.concatenate([np.diff(np.sort(levels[faces == face])) for face in set(faces)])
    usual = np.median(gaps[gaps >= 0.25 * np.quantile(gaps, 0.8)]) if len(gaps) else 3.0
    groups = [[int(n)] for n in np.argsort(levels)]

    def apart(a: list[int], b: list[int]) -> float:
        gap = np.average(levels[b], weights=lengths[b]) - np.average(levels[a], weights=lengths[a])
        both = [traces[n] for n in a + b]
        if len({t.year for t in both} - {None}) > 1 or len({t.group for t in both} - {None}) > 1:
            return np.inf
        # Two traces on one face are one ring only if they agree closely: a ring may well be narrow.
        return gap * (2.5 if set(faces[a]) & set(faces[b]) else 1)

    costs = [apart(a, b) for a, b in pairwise(groups)]
    while costs and min(costs) < 0.5 * usual + 1e-9:
        at = int(np.argmin(costs))
        groups[at : at + 2] = [groups[at] + groups[at + 1]]
        first = max(at - 1, 0)
        costs[first : at + 2] = [apart(a, b) for a, b in pairwise(groups[first : at + 2])]
    return groups


def _count(groups: list[list[int]], traces: Sequence[Trace]) -> list[int]:
    given = {
        rank: year for rank, group in enumerate(groups) for n in group if (year := traces[n].year) is not None
    }
    ranks, years = list(given) or [0], list(given.values()) or [1]
    sign = 1 if years[-1] >= years[0] else -1
    for (low, first), (high, last) in pairwise(given.items()):
        if sign * (last - first) < high - low:
            face = traces[groups[low + 1][0]].face
            raise CutawayError(
                f"The traces on the {face} face contradict the years {first} and {last}: there are too many "
                "rings between them, or they are out of order; correct those years, or clear them."
            )
    every = np.arange(len(groups))
    return [
        round(year)
        for year in np.interp(every, ranks, years) + sign * (every - every.clip(ranks[0], ranks[-1]))
    ]


def _refuse_meetings(traces: Sequence[Trace], points: np.ndarray, owners: np.ndarray) -> None:
    """Rings of different years neither cross on a face nor meet at an edge."""
    years = np.array([np.nan if trace.year is None else trace.year for trace in traces])[owners]
    nearest, partner = np.full(len(points), np.inf), owners.copy()
    for year in np.unique(years[np.isfinite(years)]):
        own, others = years == year, np.isfinite(years) & (years != year)
        if others.any():
            nearest[own], found = spatial.KDTree(points[others]).query(points[own])
            partner[own] = owners[others][found]
    if not np.isfinite(nearest).any():
        return
    # Against each trace's own distance from its neighbours, since narrow rings are close all along.
    usual = np.array([np.median(nearest[owners == n]) for n in range(len(traces))])
    close = nearest < 0.12 * np.minimum(usual[owners], 2 * np.median(nearest[np.isfinite(nearest)]))
    pairs = sorted(set(zip(owners[close].tolist(), partner[close].tolist(), strict=True)))
    if pairs:
        face = Counter(traces[n].face for pair in pairs for n in pair).most_common(1)[0][0]
        a, b = next((a, b) for pair in pairs for a, b in (pair, pair[::-1]) if traces[a].face == face)
        raise CutawayError(
            f"The traces contradict each other: year {traces[a].year} on the {face} face runs into year "
            f"{traces[b].year} on the {traces[b].face} face; correct those traces, or clear their years."
        )
