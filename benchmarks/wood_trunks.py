"""Synthetic 40 mm blocks with known rings, and how a fitted field is scored on them.

The prior is trained on straight trunks with even years and one radial profile. These instead grow year
by year at a pace that wanders with place and time, about a helical pith, and are then crumpled.
Seeds 0 to 23 and 200 to 295 served to develop the methods, and RBF's scores on the latter set the
roughness, at which it does no better than it may. The scores reported come from other seeds.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import ndimage, stats
from scipy.spatial.transform import Rotation

from cutaway.core.wood import fit
from cutaway.core.wood.contours import contours, resample
from cutaway.core.wood.faces import FACES
from measure import Row, report

SEEDS, ROUGHNESS = range(300, 396), 1.4
SIZE = np.full(3, 40.0)
Field = Callable[[np.ndarray], np.ndarray]
_YEARS, _ANGLES, _HEIGHTS, _REACH_MM = 70, 180, 25, 36.0
_UNEVEN_GROWTH, _CRUMPLE_MM, _SWEEP_MM = 0.08, 0.18, 0.9


class GrownBlock:
    """Call it with points for their true years."""

    def __init__(self, seed: int, roughness: float = ROUGHNESS) -> None:
        random = self.random = np.random.default_rng(seed)
        self.turn = Rotation.from_rotvec(random.normal(0, 0.12, 3)) * Rotation.from_euler(
            "z", random.uniform(0, 7)
        )
        self.pith_mm = random.uniform(0, 60)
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


def half(points: np.ndarray, seed: int) -> np.ndarray:
    """Which points lie in the traced half. Seeds take the six halves in turn."""
    return points[:, seed % 3] * (-1) ** (seed // 3) > 0


@dataclass(frozen=True)
class Score:
    within_1: float
    within_2: float
    mean_mm: float

    @classmethod
    def of(cls, errors: list[np.ndarray]) -> "Score":
        """Each block counts the same."""
        return cls(*np.mean([[(e <= 1).mean(), (e <= 2).mean(), e.mean()] for e in errors], axis=0))

    def __str__(self) -> str:
        return f"{self.within_1:.1%} and {self.within_2:.1%}, mean {self.mean_mm:.2f} mm"


def ring_points(field: Field, years: np.ndarray, count: int = 16) -> tuple[np.ndarray, np.ndarray]:
    """Points on the field's rings of the given years, at least 2 mm under every face, with their years."""
    grid = np.stack(np.meshgrid(*[np.linspace(-18, 18, count)] * 3, indexing="ij"), -1)
    values = field(grid.reshape(-1, 3)).reshape(grid.shape[:3])
    points, found = [], []
    for axis in range(3):
        v, p = np.moveaxis(values, axis, 0), np.moveaxis(grid, axis, 0)
        year = np.floor(np.maximum(v[:-1], v[1:]))
        crossed = (year > np.minimum(v[:-1], v[1:])) & np.isin(year, years)
        share = (year - v[:-1])[crossed] / (v[1:] - v[:-1])[crossed]
        points.append(p[:-1][crossed] + share[:, None] * (p[1:] - p[:-1])[crossed])
        found.append(year[crossed])
    return np.concatenate(points), np.concatenate(found)


def distances(truth: Field, points: np.ndarray, years: np.ndarray) -> np.ndarray:
    """How far each point must walk down the true gradient to reach the true ring of its year."""
    moved = points.copy()
    for _ in range(8):
        here = truth(moved)
        slope = np.column_stack([truth(moved + step) - here for step in 0.3 * np.eye(3)]) / 0.3
        steepness = np.maximum(np.linalg.norm(slope, axis=1), 1e-3)
        moved += slope * (np.clip(0.8 * (years - here) / steepness, -4, 4) / steepness)[:, None]
    return np.linalg.norm(moved - points, axis=1)


def errors_of(seed: int) -> dict[tuple[str, bool], np.ndarray]:
    """One block's errors, by method and by whether only half of it is traced."""
    block, errors = GrownBlock(seed), {}
    points, years = block.traces()
    for method, halved in product(("trunk", "rbf", "prior"), (False, True)):
        traced = half(points, seed) | (not halved)
        field = fit(points[traced], years[traced], method)
        errors[method, halved] = distances(block, *ring_points(field, np.unique(years[traced])))
    return errors


def case(blocks: list[dict[tuple[str, bool], np.ndarray]], halved: bool) -> Iterator[Row]:
    aims, limits = ((0.85, 0.95), (0.65, 0.81)) if halved else ((0.97, 0.995), (0.88, 0.98))
    what = f"synthetic, {'half' if halved else 'whole'} block traced"
    ours, rbf, prior = (Score.of([block[m, halved] for block in blocks]) for m in ("trunk", "rbf", "prior"))
    short = max(aims[0] / ours.within_1, aims[1] / ours.within_2)
    yield Row(f"{what}: within 1 and 2 mm", f"{aims[0]:.0%} and {aims[1]:.1%}", str(ours), short)
    shares = [[(block["trunk", halved] <= mm).mean() for mm in (1, 2)] for block in blocks]
    yield Row(f"{what}: standard errors of those", "", "{:.1%} and {:.1%}".format(*stats.sem(shares)))
    ratio = ours.mean_mm / rbf.mean_mm
    yield Row(f"{what}: mean error over RBF's", "at most 0.5", f"{ratio:.2f}", ratio / 0.5)
    ease = max(rbf.within_1 / limits[0], rbf.within_2 / limits[1])
    yield Row(f"{what}: RBF", f"at most {limits[0]:.0%} and {limits[1]:.0%}", str(rbf), ease)
    yield Row(f"{what}: learned prior", "", str(prior))


def rows() -> Iterator[Row]:
    blocks = [errors_of(seed) for seed in SEEDS]
    yield from case(blocks, False)
    yield from case(blocks, True)


if __name__ == "__main__":
    report(rows())
