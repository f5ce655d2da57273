"""Two unlike kinds of synthetic 40 mm block with known rings, and noisy traces on their faces.

Neither is like the straight trunks with even years on which the learned prior is trained. RBF's scores alone
set how rough they are, so that it does no better than it may.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy import interpolate, ndimage, signal
from scipy.spatial.transform import Rotation

from cutaway.core.wood.contours import contours, resample
from cutaway.core.wood.faces import FACES

SIZE = np.full(3, 40.0)
_YEARS, _ANGLES, _HEIGHTS, _REACH_MM = 70, 180, 25, 36.0
_UNEVEN_GROWTH, _CRUMPLE_MM, _SWEEP_MM = 0.08, 0.18, 0.9


class Block(ABC):
    """Call it with points for their true years. After the ``turn``, the pith is near x = -``pith_mm``."""

    def __init__(self, seed: int, farthest_mm: float = 60) -> None:
        random = self.random = np.random.default_rng(seed)
        self.turn = Rotation.from_rotvec(random.normal(0, 0.12, 3)) * Rotation.from_euler(
            "z", random.uniform(0, 7)
        )
        self.pith_mm = random.uniform(0, farthest_mm)

    @abstractmethod
    def __call__(self, points: np.ndarray) -> np.ndarray: ...

    def traces(self, step_mm: float = 0.5) -> tuple[np.ndarray, np.ndarray]:
        """Points and years on all faces, drawn by a hand that wobbles by 0.25 mm and shakes by 0.1 mm."""
        points, years = [], []
        for face in FACES.values():
            truth = self(face.pixels((100, 100), SIZE))
            for year in range(int(truth.min()) + 1, int(truth.max()) + 1):
                for curve in contours(truth, year):
                    curve = resample((curve + 0.5) * 0.4, step_mm)
                    wobble = ndimage.gaussian_filter1d(self.random.normal(0, 1, curve.shape), 2 / step_mm, 0)
                    curve += 0.25 * np.sqrt(4 * np.sqrt(np.pi) / step_mm) * wobble
                    curve += self.random.normal(0, 0.1, curve.shape)
                    points.append(face.to_block(curve / 40, SIZE))
                    years.append(np.full(len(curve), float(year)))
        return np.concatenate(points), np.concatenate(years)


class GrownBlock(Block):
    """It grows year by year about a helical pith, at a pace that wanders, and is then crumpled.

    The fit's constants were set on seeds below 400, so this kind is not new to it.
    """

    def __init__(self, seed: int, roughness: float = 1.4) -> None:
        super().__init__(seed)
        random = self.random
        self.sweep = (
            random.normal(0, roughness * _SWEEP_MM, 2),
            random.uniform(0, 7, 2),
            random.uniform(70, 160),
        )
        self.crumple = random.normal(0, 1, (3, 12, 12, 12))
        self.crumple = ndimage.gaussian_filter(self.crumple, (0, 0.7, 0.7, 1.2), mode="wrap")
        self.crumple *= roughness * _CRUMPLE_MM / self.crumple.std()
        weather = random.uniform(2.5, 4.5) * np.exp(random.normal(0, 0.3, _YEARS))
        vigour = np.zeros((_YEARS, _ANGLES, _HEIGHTS))
        for blur, share in (((8, 18, 14), 1.0), ((3, 5, 7), 0.7), ((0.5, 7, 5), 0.4)):
            noise = ndimage.gaussian_filter(random.normal(0, 1, vigour.shape), blur, mode="wrap")
            vigour += share * noise / noise.std()
        radii = np.cumsum(weather[:, None, None] * np.exp(roughness * _UNEVEN_GROWTH * vigour), axis=0)
        radii = np.concatenate([np.zeros((1, _ANGLES, _HEIGHTS)), radii]).reshape(_YEARS + 1, -1)
        steps = np.arange(0, 130, 0.25)
        table = np.array([np.interp(steps, column, np.arange(_YEARS + 1)) for column in radii.T], "f4")
        table = table.reshape(_ANGLES, _HEIGHTS, -1)
        self.table = np.concatenate([table, table[:1]])

    def __call__(self, points: np.ndarray) -> np.ndarray:
        flat = self.turn.apply(points.reshape(-1, 3)).T
        cells = (flat + _REACH_MM) / (2 * _REACH_MM) * 11
        x, y = (
            flat[n] + ndimage.map_coordinates(self.crumple[n], cells, order=2, mode="mirror") for n in (0, 1)
        )
        sways, phases, period = self.sweep
        x = x + self.pith_mm + sways[0] * np.sin(2 * np.pi * flat[2] / period + phases[0])
        y = y + sways[1] * np.sin(2 * np.pi * flat[2] / period + phases[1])
        angle = (np.arctan2(y, x) / (2 * np.pi) + 0.5) * _ANGLES
        index = [angle, cells[2] / 11 * (_HEIGHTS - 1), 4 * np.hypot(x, y)]
        return ndimage.map_coordinates(self.table, index, float, order=1, mode="nearest").reshape(
            points.shape[:-1]
        )


class WarpedBlock(Block):
    """An oval trunk with spiralling ribs about a crooked pith, in a space that plane waves warp.

    No constant of the fit was set on this kind.
    """

    def __init__(self, seed: int, roughness: float, farthest_mm: float) -> None:
        super().__init__(seed, farthest_mm)
        random = self.random
        walk = random.normal(0, roughness, (5, 2)).cumsum(0)
        self.crook = interpolate.CubicSpline(np.linspace(-60, 60, 5), walk - walk[2], bc_type="natural")
        self.orders = np.arange(1, 10)
        self.ribs = 0.06 * roughness * (random.normal(0, 1, (9, 2)) @ [1, 1j]) / self.orders**1.5
        self.spiral, self.swirls = random.normal(0, 0.002), random.normal(0, 0.008, 9)
        self.swelling = random.uniform(0.6, 1.1)
        lengths = np.geomspace(8, 80, 24)[:, None]
        ways = Rotation.random(24, random).apply([1, 0, 0])
        self.waves = 2 * np.pi * ways * (1, 1, 0.4) / lengths
        self.pushes = 0.003 * roughness * lengths * random.normal(0, 1, (24, 3))
        self.phases = random.uniform(0, 7, 24)
        weather = signal.lfilter([1], [1, -0.5], random.normal(0, 0.26, 2 * _YEARS))
        ageing = 0.8 + 0.6 * np.exp(-np.arange(2 * _YEARS) / 12)
        self.radii = np.append(0, np.cumsum(random.uniform(2.5, 4.5) * ageing * np.exp(weather)))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        flat = self.turn.apply(points.reshape(-1, 3))
        flat = flat + np.sin(flat @ self.waves.T + self.phases) @ self.pushes
        height = flat[:, 2:]
        place = (flat[:, :2] - self.crook(flat[:, 2])) @ [[1], [1j]] + self.pith_mm
        radius, angle = np.abs(place), np.angle(place) + self.spiral * height
        ribs = (np.exp(1j * (self.orders * angle + self.swirls * radius)) @ self.ribs).real
        level = radius[:, 0] * np.exp(ribs * (radius[:, 0] / 30 + 0.1) ** (self.swelling - 1))
        return np.interp(level, self.radii, np.arange(len(self.radii))).reshape(points.shape[:-1])


def half(points: np.ndarray, seed: int) -> np.ndarray:
    """Which points lie in the traced half. Seeds take the six halves in turn."""
    return points[:, seed % 3] * (-1) ** (seed // 3) > 0
