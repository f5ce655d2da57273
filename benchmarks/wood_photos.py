"""From photos to rings, on made-up blocks whose every ring is known.

The tracer's constants were set on seeds below 100.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage, spatial

from cutaway.core import images
from cutaway.core.wood import joining, making, species
from cutaway.core.wood.contours import contours, resample
from cutaway.core.wood.faces import FACES
from cutaway.core.wood.traces import Trace, scatter
from measure import Row, report

SEEDS = range(100, 160)
_SIZES = (40, 40, 40), (60, 60, 60), (80, 60, 30), (40, 40, 100), (100, 100, 50), (150, 150, 60)
_NEAR_MM = 0.5


class Blank:
    """A block of a built-in wood, photographed in uneven light by a slightly soft and noisy camera."""

    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)
        self.wood, self.size = list(species.SPECIES)[seed % 5], np.array(_SIZES[seed % 6], float)
        axis = "z" if self.size[2] > self.size[0] else "x"
        folder = making.from_seed(self.size, self.wood, seed, axis, self.random.uniform(0, 140))
        self.painter = making.painter(folder, making.species_look(self.wood))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.painter.growth(points.reshape(-1, 3))[:, 0].reshape(points.shape[:-1])

    def photos(self) -> dict[str, np.ndarray]:
        shots = {}
        for name, face in FACES.items():
            rows, columns = np.rint(face.extent_mm(self.size)[::-1] * min(6.4, 700 / self.size.max()))
            points = face.pixels((2 * int(rows), 2 * int(columns)), self.size)
            flat = points.reshape(-1, 3)
            light = np.exp(self.random.normal(0, 0.1) + flat / self.size @ self.random.normal(0, 0.15, 3))
            colour = 0.8 * light[:, None] * self.painter.colour(flat, np.tile(face.normal, (len(flat), 1)))
            soft = ndimage.gaussian_filter(colour.reshape(points.shape), (0.7, 0.7, 0))
            shot = images.to_srgb((soft[::2, ::2] + soft[1::2, 1::2]) / 2)
            shots[name] = (shot + self.random.normal(0, 0.008, shot.shape)).clip(0, 1).astype("f4")
        return shots

    def rings(self) -> list[np.ndarray]:
        """The true rings on the faces, as curves in the block."""
        curves = []
        for face in FACES.values():
            years = self(face.pixels((200, 200), self.size))
            for year in range(int(years.min()), int(years.max()) + 1):
                curves += [face.to_block((curve + 0.5) / 200, self.size) for curve in contours(years, year)]
        return curves


def scores(blank: Blank, traces: Sequence[Trace], field: joining.GrowthField) -> list[float]:
    """The shares of the traces and of the true rings that lie near each other, and the error inside."""
    true = np.concatenate([resample(curve, 0.2) for curve in blank.rings()])
    found = np.concatenate([resample(trace.points, 0.2) for trace in traces])
    right, covered = ((spatial.KDTree(a).query(b)[0] < _NEAR_MM).mean() for a, b in ((true, found), (found, true)))
    inside = np.random.default_rng(0).uniform(-0.48, 0.48, (3000, 3)) * blank.size
    errors = field(inside) - blank(inside)
    return [right, covered, np.abs(errors - np.rint(np.median(errors))).mean()]
