"""Traced points, thinned to as many as a Gaussian process can take, and the errors that they have."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import spatial

from .trunk import Trunk

_NORMALS = np.vstack([np.eye(3), -np.eye(3), np.zeros(3)])
_WOBBLE_LENGTH = 0.3
_GRAZING = 0.5
"""The share of its error that a trace keeps, across the ring, where the ring lies in its face."""


@dataclass(frozen=True)
class Samples:
    """Short stretches of ring, each as one point. ``shares[point, ring]`` says which ring it is on.

    A point's trace ran at a level ``offsets`` above the point's own. ``steepness`` is the error in level
    that a slip within the face makes, and ``distrust`` is over 1 for outliers.
    """

    points: np.ndarray
    shares: np.ndarray
    faces: np.ndarray
    noisiness: np.ndarray
    wobble: np.ndarray
    offsets: np.ndarray
    steepness: np.ndarray
    distrust: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, rings: np.ndarray, trunk: Trunk, most: int) -> "Samples":
        """About ``most`` samples of ``points``, which lie on ``rings`` 0, 1, 2 and so on."""
        count, faces, cell = int(np.ceil(rings.max())) + 1, faces_of(points), trunk.half_mm / 24
        while True:
            cells = ((points - points.min(0)) / cell).astype(np.int64) @ [1, 64, 64**2]
            keys = (cells + np.rint(rings) * 64**3) * len(_NORMALS) + faces
            _, firsts, group, sizes = np.unique(keys, True, True, True)
            if len(sizes) <= max(most, 4 * count) or cell > trunk.half_mm:
                break
            cell *= 1.1

        def mean(values: np.ndarray) -> np.ndarray:
            return np.bincount(group, values) / sizes

        # The middle of an arc lies inside it, so each is moved back out to its stretch's mean radius.
        middles = np.column_stack([mean(along) for along in points.T])
        outward = trunk.local(middles)[:, :2] @ trunk.frame[:2]
        outward /= np.maximum(np.linalg.norm(outward, axis=1, keepdims=True), 1e-6)
        middles += outward * (mean(trunk.radius(points)) - trunk.radius(middles))[:, None]
        shares = np.maximum(1 - np.abs(mean(rings)[:, None] - np.arange(count)), 0)
        apart = spatial.distance.cdist(middles, middles, "sqeuclidean")
        faces, ones = faces[firsts], np.ones(len(sizes))
        same_stroke = shares @ shares.T * (faces[:, None] == faces)
        wobble = same_stroke / (1 + apart / (_WOBBLE_LENGTH * trunk.half_mm) ** 2) ** 2
        return cls(middles, shares, faces, 0.25 + 0.75 / sizes, wobble, 0 * ones, ones, ones)

    def moved_onto(self, field: Callable[[np.ndarray], np.ndarray], levels: np.ndarray) -> "Samples":
        """Each point slid within its face onto its ring in ``field``, with the way back in ``offsets``.

        A slip of the hand moves a point's place as well as its level. A fit to the slipped places can hide
        the slips by turning the rings to lie along the faces, which bulges the wood behind them. So the
        fit is linearised on the rings instead (the Gauss-Helmert model).
        """
        here, step = field(self.points), 2e-3 * middle_side(self.points)
        slope = np.column_stack([field(self.points + way) - here for way in step * np.eye(3)]) / step
        within = slope * (1 - np.abs(_NORMALS[self.faces]))
        squared = (within**2).sum(1)
        slide = within * ((here - self.shares @ levels) / (squared + 0.04))[:, None]
        points = self.points - slide.clip(-25 * step, 25 * step)
        steepness = np.sqrt(_GRAZING**2 + (1 - _GRAZING**2) * squared / ((slope**2).sum(1) + 1e-9))
        return replace(self, points=points, offsets=here - field(points), steepness=steepness)

    def steps(self) -> np.ndarray:
        """``[point, ring]``: times the levels, the rise per millimetre towards the next ring on the face."""
        apart = spatial.distance.cdist(self.points, self.points) + 1e-6
        apart[(self.faces[:, None] != self.faces) | (self.shares @ self.shares.T > 0.25)] = np.inf
        return (self.shares[apart.argmin(1)] - self.shares) / apart.min(1)[:, None]

    def strays(self, trunk: Trunk, levels: np.ndarray) -> np.ndarray:
        """How far outside its ring of the smooth trunk each trace ran."""
        return trunk.radius(self.points) + self.offsets - self.shares @ levels

    def errors(self) -> list[np.ndarray]:
        """The covariances of the three errors of ``Waves``, at one millimetre.

        A photo that is a little shifted moves all of its traces together. Stretching is not allowed for,
        since stretching every face would flatten the trunk at no cost.
        """
        return [
            np.diag(self.noisiness * self.distrust * self.steepness**2),
            self.wobble * np.outer(self.steepness, self.steepness),
            (self.faces[:, None] == self.faces).astype(float),
        ]

    def noise(self, errors_mm: np.ndarray) -> np.ndarray:
        """The covariance of the traces' own errors."""
        shake, wobble, shift = (size**2 * error for size, error in zip(errors_mm, self.errors(), strict=True))
        return shake + wobble + shift

    def muted(self, errors_mm: np.ndarray, weights: np.ndarray) -> "Samples":
        """With less trust in those that a fit misses by far. ``weights`` are the fit's."""
        shake, wobble, _ = errors_mm**2
        weights = weights * self.steepness
        misses = shake * self.noisiness * self.distrust * weights + wobble * (self.wobble @ weights)
        outlying = misses**2 / (shake * self.noisiness + wobble)
        return replace(self, distrust=np.maximum(1, outlying / 4) ** 2)

    def on_rings(self, trunk: Trunk, levels: np.ndarray) -> np.ndarray:
        """Trunk coordinates with each radius replaced by its ring's level.

        With the measured radius, the waves could cancel the trunk: a field that is the same
        everywhere is level along every ring.
        """
        local = trunk.local(self.points)
        stretch = np.maximum(self.shares @ levels, 0.1) / np.maximum(np.hypot(*local.T[:2]), 1e-6)
        local[:, :2] *= stretch[:, None]
        return local


def middle_side(points: np.ndarray) -> float:
    """The size that waves and slips go by: a plank is no rougher for being long."""
    _, middle, longest = np.sort(np.ptp(points, axis=0))
    return float(max(middle, longest / 50))


def faces_of(points: np.ndarray) -> np.ndarray:
    """For each point, which of the six faces of a box it lies on, or 6 for none.

    A face is a plane near the outside that many points share, so traces may overshoot its edges, and the
    open side of a half-traced block is no face.
    """
    faces = np.full(len(points), len(_NORMALS) - 1)
    for face, normal in enumerate(_NORMALS[:-1]):
        depths = np.rint(points @ normal / np.ptp(points, axis=0).max() * 1e4)
        planes, counts = np.unique(depths[depths >= depths.max() - 0.1 * np.ptp(depths)], return_counts=True)
        if counts.max() > 4 + 2 * np.median(counts) or len(planes) == 1:
            faces[np.abs(depths - planes[counts.argmax()]) <= 1] = face
    return faces
