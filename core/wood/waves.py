"""How rings stray from a smooth trunk: a Gaussian process whose scales are learned from each block.

It is a sum of rational-quadratic layers. All but the last live in the trunk's own coordinates (angle,
radius, height), because a bump on a trunk is handed on from year to year.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..jit import parallel, prange
from .habits import WAVY, Habit

_USUAL_GIRTH = 1.5
"""The radius at which scales hold as they stand, in halves of the block's middle side."""
_STOUTNESS = 0.2, 4.0
"""The multiples of that radius beyond which waves shrink or grow no further."""
_USUAL_NOISE = np.array([0.007, 0.01, 0.003])
_COLUMNS = (1, 1, 2, 3)


@dataclass(frozen=True)
class Waves:
    """``scales[layer]`` is a height and three lengths. The traces' mean radius is ``girth_mm``.

    ``errors_mm`` are the traces' own: from point to point, over a few millimetres, and over a whole face.
    Ripples seldom lie square to the pith, so heights count from a plane with a ``slant`` in x and y.
    """

    habit: Habit
    scales: np.ndarray
    errors_mm: np.ndarray
    half_mm: float
    girth_mm: float
    slant: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def usual(cls, half_mm: float, girth_mm: float, habit: Habit = WAVY) -> "Waves":
        """The scales of a block about which no more is known than its habit."""
        return cls(habit, habit.scales * half_mm, _USUAL_NOISE * half_mm, half_mm, girth_mm)

    def features(self, local: np.ndarray) -> np.ndarray:
        """``[layer, 5, point]``: four coordinates in units of the layer's lengths, and its height."""
        x, y, height = local.T
        height = height + local[:, :2] @ self.slant
        radius = np.maximum(np.hypot(x, y), 1e-6)
        usual_mm = _USUAL_GIRTH * self.half_mm
        stoutness = np.clip(self.girth_mm / usual_mm, *_STOUTNESS)
        growing, higher, wider, spacing = self.habit.powers.T[:, :, None]
        around = self.girth_mm / radius / stoutness**wider
        features = np.empty((len(self.scales), 5, len(local)))
        features[:-1, 0], features[:-1, 1] = x * around, y * around
        features[:-1, 2] = usual_mm / spacing * (radius / usual_mm + 0.02) ** spacing
        features[:-1, 3] = height
        # Lobes vanish at the pith, where angles mean nothing.
        features[:-1, 4] = (radius / self.girth_mm) ** growing * stoutness**higher
        features[-1] = x, y, np.zeros_like(x), height, np.ones_like(x)
        return features * np.column_stack([1 / self.scales[:, _COLUMNS], self.scales[:, 0]])[:, :, None]

    def covariance(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Between two sets of trunk coordinates."""
        total = np.zeros((len(a), len(b)))
        for first, second in zip(self.features(a), self.features(b), strict=True):
            total += _nearness(first, second) ** 2 * np.outer(first[4], second[4])
        return total

    def variance(self, local: np.ndarray) -> np.ndarray:
        return (self.features(local)[:, 4] ** 2).sum(0)

    def combine(self, local: np.ndarray, centres: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """``covariance(local, centres) @ weights``, without the matrix."""
        sources = self.features(centres)
        sources[:, 4] *= weights
        return _combine(np.ascontiguousarray(self.features(local), "f4"), np.ascontiguousarray(sources, "f4"))


def covariance_with_slopes(features: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
    """The covariance among points with these ``features``, and a function of a symmetric matrix.

    That gives the derivatives, by the features, of half the sum of the matrix times the covariance.
    """
    nearnesses = [_nearness(layer, layer) for layer in features]
    covariance = np.zeros_like(nearnesses[0])
    for layer, nearness in zip(features, nearnesses, strict=True):
        covariance += nearness**2 * np.outer(layer[4], layer[4])

    def slopes_of(matrix: np.ndarray) -> np.ndarray:
        slopes = np.empty_like(features)
        for layer, nearness, slope in zip(features, nearnesses, slopes, strict=True):
            place, height = layer[:4], layer[4]
            product = nearness**2 * matrix
            slope[4] = product @ height
            product *= nearness
            slope[:4] = 4 * height * ((place * height) @ product - place * (product @ height))
        return slopes

    return covariance, slopes_of


def slopes_by_scales(features: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Derivatives by the logarithms of ``Waves.scales``, from those by the ``features``."""
    x, y, outward, along, height = (features * slopes).sum(2).T
    return np.column_stack([height, -x - y, -outward, -along])


def _nearness(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """1 / (1 + distance²) between two sets of one layer's features."""
    first = np.vstack([-2 * a[:4], 1 + (a[:4] ** 2).sum(0), np.ones(a.shape[1])])
    second = np.vstack([b[:4], np.ones(b.shape[1]), (b[:4] ** 2).sum(0)])
    squares = first.T @ second
    return np.reciprocal(squares, out=squares)


@parallel
def _combine(targets: np.ndarray, sources: np.ndarray) -> np.ndarray:
    # The rational kernel needs no exp or log, so the inner loop runs on whole vector registers.
    sums = np.zeros(targets.shape[2])
    one = np.float32(1)
    for i in prange(targets.shape[2]):
        for layer in range(targets.shape[0]):
            x, y, r, h = (
                targets[layer, 0, i],
                targets[layer, 1, i],
                targets[layer, 2, i],
                targets[layer, 3, i],
            )
            total = np.float32(0)
            for j in range(sources.shape[2]):
                a, b = sources[layer, 0, j] - x, sources[layer, 1, j] - y
                c, d = sources[layer, 2, j] - r, sources[layer, 3, j] - h
                far = one + a * a + b * b + c * c + d * d
                total += sources[layer, 4, j] / (far * far)
            sums[i] += total * targets[layer, 4, i]
    return sums
