"""Real rings with known years: squares of the pine discs' outlines, of which one half is given.

This measures how rings are carried on across end grain. Constants were set on other squares of these discs.
"""

from collections.abc import Iterator

import numpy as np
from wood_pine import FOLDERS, Labels
from wood_trunks import Score, distances

from cutaway.core.wood import fit
from cutaway.core.wood.contours import resample
from measure import Row, report

SEEDS, SIDE_MM = range(100, 160), 80.0


def square(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Points at a height of 0, and their years, in a square that lies anywhere within the bark."""
    labels = Labels.read(FOLDERS[seed % 3])
    rings = [resample((line - labels.pith) * labels.mm_per_pixel, 1.0) @ [1, 1j] for line in labels.outlines]
    random = np.random.default_rng(seed)
    bearing, turn = np.exp(2j * np.pi * random.random(2))
    centre = bearing * np.sqrt(random.random()) * (np.abs(rings[-1]).min() - SIDE_MM / np.sqrt(2))
    places = (np.concatenate(rings) - centre) * turn
    points = np.column_stack([places.real, places.imag, np.zeros(len(places))])
    inside = np.abs(points).max(1) < SIDE_MM / 2
    return points[inside], np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])[inside]


def score(method: str) -> Score:
    errors = []
    for points, years in map(square, SEEDS):
        given = points[:, 0] > 0
        hidden = ~given & np.isin(years, years[given])
        if len(set(years[given])) > 2 and hidden.any():
            field = fit(points[given], years[given], method, grain=(0, 0, 1))
            errors.append(
                distances(lambda p, field=field: field(p * (1, 1, 0)), points[hidden], years[hidden])
            )
    return Score.of(errors)


def rows() -> Iterator[Row]:
    for method in ("trunk", "rbf"):
        what = f"real pine outlines, the hidden half of a square, {method}: within 1 and 2 mm"
        yield Row(what, "", str(score(method)))


if __name__ == "__main__":
    report(rows())
