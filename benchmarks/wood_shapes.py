"""Blanks, planks and rods of which only a few faces are traced.

The trunks are the add-on's own made-up ones, which are smooth, so this looks for fits that go astray, and
says little of accuracy. Seeds 0 to 127 served to develop the method.
"""

from collections.abc import Iterator

import numpy as np

from cutaway.core.wood import fit, species
from cutaway.core.wood.contours import contours, resample
from cutaway.core.wood.faces import FACES
from cutaway.core.wood.procedural import ProceduralField
from measure import Row, report

SEEDS = range(200, 296)
SIZES = np.array(
    [
        *((40, 40, 40), (150, 150, 60), (300, 100, 20), (30, 30, 200)),
        *((80, 80, 80), (600, 200, 8), (15, 15, 15), (100, 60, 40)),
    ],
    float,
)


class Blank:
    """A made-up block with noisy traces on two to six ``faces``. A long one is long along its ``grain``."""

    def __init__(self, seed: int) -> None:
        random, size = np.random.default_rng(seed), SIZES[seed % len(SIZES)]
        middle = np.median(size)
        axis = int(size.argmax() if size.max() > 2.9 * middle else random.integers(3))
        pith_mm = random.uniform(0, 1.5) * middle + random.uniform(0, 40)
        wood = species.named(("oak", "ash", "pine")[seed % 3])
        self.truth, self.grain = ProceduralField(size, wood, seed, axis, pith_mm, 0), np.eye(3)[axis]
        names = random.choice(list(FACES), random.choice([2, 2, 3, 3, 4, 6]), replace=False)
        self.faces = [FACES[name] for name in names]
        self.inside = np.random.default_rng(0).uniform(-0.5, 0.5, (1500, 3)) * size
        points, years = [np.empty((0, 3))], []
        for face in self.faces:
            seen, extent = self.truth(face.pixels((160, 160), size)), face.extent_mm(size)
            for year in range(int(np.ceil(seen.min())), int(seen.max()) + 1):
                for curve in contours(seen, year):
                    curve = resample((curve + 0.5) / 160 * extent, max(middle / 60, 0.4))
                    points.append(face.to_block(random.normal(curve, 0.15) / extent, size))
                    years += [year] * len(curve)
        self.points, self.years = np.concatenate(points), np.array(years, float)

    def error(self, method: str = "trunk", hinted: bool = True) -> float:
        """The mean error inside the block, in years. Photos tell the grain's direction, as ``hinted``."""
        field = fit(self.points, self.years, method, grain=self.grain if hinted else None)
        return float(np.abs(field(self.inside) - self.truth(self.inside)).mean())

    @property
    def shows_end_grain(self) -> bool:
        return any(face.normal @ self.grain for face in self.faces)


def rows() -> Iterator[Row]:
    blanks = [blank for blank in map(Blank, SEEDS) if len(set(blank.years)) > 1]
    for ends in (True, False):
        chosen = [blank for blank in blanks if blank.shows_end_grain == ends]
        for method in ("trunk", "rbf"):
            errors = [blank.error(method) for blank in chosen]
            yield Row(
                f"{len(chosen)} made-up blocks {'with' if ends else 'without'} end grain: {method}",
                "",
                f"median {np.median(errors):.2f} years, worst {max(errors):.1f}",
            )


if __name__ == "__main__":
    report(rows())
