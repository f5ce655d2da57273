"""Scoring traced rings on the pine discs, by the whole-ring F-score of CS-TRD (Marichal et al. 2023)."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from wood_pine import FOLDERS, Labels

from cutaway.core import photo
from cutaway.core.wood import trace_disc
from measure import Row, report

_RAYS = np.radians(np.arange(360) - 179.5)


@dataclass(frozen=True)
class Disc:
    """``radii[outline, ray]`` are the authors' outlines about their pith, which the tracer is not told."""

    photo: np.ndarray
    mask: np.ndarray
    pith: np.ndarray
    radii: np.ndarray

    @classmethod
    def read(cls, folder: Path) -> "Disc":
        picture, labels = photo.read(folder / "photo.jpg"), Labels.read(folder)
        mask = Image.new("1", picture.shape[1::-1])
        ImageDraw.Draw(mask).polygon([tuple(point) for point in labels.outlines[-1]], 1)
        radii = [_along_rays(outline, labels.pith) for outline in labels.outlines]
        return cls(picture, np.asarray(mask), labels.pith, np.array(radii))

    def score(self, curves: list[np.ndarray]) -> tuple[int, int, int]:
        """Rings found, false and missed.

        A curve finds a ring if, on 60% of 360 rays, it is nearer to that ring than to any other. The outlines
        of the pith and of the bark, which the mask gives away, count neither way.
        """
        found, false = set(), 0
        for curve in curves:
            radii = _along_rays(curve, self.pith)
            nearest = np.abs(self.radii - radii).argmin(0)[np.isfinite(radii)]
            votes = np.bincount(nearest, minlength=len(self.radii))
            ring = int(votes.argmax())
            if votes[ring] >= 0.6 * len(_RAYS) and ring not in found:
                found.add(ring)
            else:
                false += 1
        true = len(found - {0, len(self.radii) - 1})
        return true, false, len(self.radii) - 2 - true


def f_score(true: int, false: int, missed: int) -> float:
    return 2 * true / (2 * true + false + missed)


def _along_rays(curve: np.ndarray, pith: np.ndarray) -> np.ndarray:
    x, y = (curve - pith).T
    angles = np.arctan2(y, x)
    reached = np.abs(np.exp(1j * angles)[:, None] - np.exp(1j * _RAYS)).min(0) < 0.2
    return np.where(reached, np.interp(_RAYS, angles, np.hypot(x, y), period=2 * np.pi), np.inf)


def rows() -> Iterator[Row]:
    """The tracer's constants were set on C11C alone."""
    counts = {}
    for folder in FOLDERS:
        name, disc = folder.name, Disc.read(folder)
        true, false, missed = counts[name] = disc.score(trace_disc(disc.photo, disc.mask))
        what = f"real disc {name}{', used for tuning' if name == 'C11C' else ''}: F-score"
        yield Row(what, "", f"{f_score(*counts[name]):.3f} ({true} found, {false} false, {missed} missed)")
    unseen = f_score(*np.add(counts["C13C"], counts["C14C"]))
    yield Row("real discs C13C and C14C, pith not given: F-score", "0.89", f"{unseen:.3f}", 0.89 / unseen)


if __name__ == "__main__":
    report(rows())
