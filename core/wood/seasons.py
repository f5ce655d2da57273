"""The season of every pixel: a last, close look at the photos once their rings are counted.

A curve can only be nudged sideways, but where a face grazes a ring, a slight wave moves an arch by
centimetres, or opens a new one. So the years of a whole face are bent instead, until each pixel looks most
like the others of its season.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage
from scipy.sparse import linalg

from ..jit import kernel
from .tracing import blur, enlarged

_SEASONS = 64
_SHIFTS = np.arange(_SEASONS, dtype="f4") / _SEASONS - 0.5
_SHADES, _SPECKLES = 8, 4
_PIXELS_PER_LOOK = 20
"""Neighbouring pixels are alike, so this many count as one piece of evidence."""
_STRAY_SQUARE, _STRAY_GRAZING = 0.03, 0.15
"""How many years a first guess is off where a face cuts the rings squarely, and where it grazes them."""
_REACH = 2.0
"""Over how many rings' widths such errors last."""
_GAZES = 0.2, 0.14, 0.1, 0.07, 0.05, 0.04, 0.03
"""How many years each step looks ahead and back."""


@dataclass
class Sheet:
    """One face: its log ``shade``, the ``years`` of its pixels, and a usual ring's ``width`` in pixels."""

    shade: np.ndarray
    years: np.ndarray
    width: float


def align(sheets: Sequence[Sheet]) -> list[tuple[np.ndarray, np.ndarray]]:
    """For faces that look alike: the bent years, and the log odds that the photo near each pixel suits them."""
    speckles = _ranks([_speckle(sheet.shade) for sheet in sheets], _SPECKLES)
    years = [sheet.years for sheet in sheets]
    flat = [sheet.shade - blur(sheet.shade, sheet.width) for sheet in sheets]
    cells = [_Cells(sheet) for sheet in sheets]
    odds = None
    for gaze in _GAZES:
        seasons = [_season(image) for image in years]
        usual = _yearly(seasons, flat)
        # Light and stains vary slowly. So does the season on a grazing face, so that is taken out first.
        flat = [s.shade - blur(s.shade - usual[at], s.width) for s, at in zip(sheets, seasons, strict=True)]
        looks = [a * _SPECKLES + b for a, b in zip(_ranks(flat, _SHADES), speckles, strict=True)]
        # The odds are learned once: learned again, they would come to confirm their own mistakes.
        odds = _odds(looks, seasons) if odds is None else odds
        years = [c.bent(look, at, odds, gaze) for c, look, at in zip(cells, looks, seasons, strict=True)]
    assert odds is not None
    return [
        (image, blur(odds[look, _season(image)], sheet.width / 2))
        for sheet, image, look in zip(sheets, years, looks, strict=True)
    ]


def pores_open(sheet: Sheet) -> float:
    """The season, near 0, at which this face darkens most sharply."""
    shade = _yearly([_season(sheet.years)], [sheet.shade - blur(sheet.shade, sheet.width)])
    fall = np.fft.fftshift(ndimage.gaussian_filter1d(np.roll(shade, 1) - shade, 1.0, mode="wrap"))
    weights = (np.maximum(fall, 0) * np.exp(-((_SHIFTS / 0.12) ** 4))) ** 3
    return float(weights @ _SHIFTS / (weights.sum() + 1e-12))


class _Cells:
    """The bend of one face's years, on a coarse grid."""

    def __init__(self, sheet: Sheet) -> None:
        self._years = sheet.years
        self._step = step = int(np.clip(sheet.width / 6, 3, max(min(sheet.years.shape) // 4, 1)))
        rows, columns = (n // step for n in sheet.years.shape)
        steepness = blur(np.hypot(*np.gradient(blur(sheet.years, sheet.width / 2))), sheet.width) * sheet.width
        steepness = steepness[step // 2 :: step, step // 2 :: step][:rows, :columns]
        self._stray = np.interp(steepness, [0, 0.8], [_STRAY_GRAZING, _STRAY_SQUARE])
        self._reach = min(_REACH * sheet.width / step, 2 * max(rows, columns))
        self._bend = np.zeros((rows, columns))

    def bent(self, looks: np.ndarray, seasons: np.ndarray, odds: np.ndarray, gaze: float) -> np.ndarray:
        """The years after one Newton step on the odds, blurred over ``gaze`` years."""
        gains = _gains(looks, seasons, np.tile(odds / _PIXELS_PER_LOOK, 3), self._step)
        gains -= _SHIFTS**2 / (2 * gaze**2)
        chances = np.exp(gains - gains.max(-1, keepdims=True))
        total, first, second = (chances @ _SHIFTS**power for power in range(3))
        pull = first / total
        weight = np.clip(1 - (second / total - pull**2) / gaze**2, 0.1, 1)
        scale = self._stray / gaze**2
        aim, weight = scale * (weight * self._bend + pull), scale * self._stray * weight
        self._bend = self._stray * _smooth(aim, weight, self._reach)
        return self._years + enlarged(self._bend, self._years.shape, self._step)


def _smooth(aim: np.ndarray, weight: np.ndarray, reach: float) -> np.ndarray:
    """The likeliest Matérn field of unit variance, given values ``aim / weight`` of precision ``weight``."""
    margin = int(reach / 2)
    inner = np.s_[margin : margin + aim.shape[0], margin : margin + aim.shape[1]]
    shape = [fft.next_fast_len(n + 2 * margin, True) for n in aim.shape]
    down, right = (np.pi * np.arange(n) / n * reach for n in shape)
    power = (3 + down[:, None] ** 2 + right**2).ravel() ** -2.5
    heights = np.sqrt(power / power.mean())

    def field(modes: np.ndarray) -> np.ndarray:
        return fft.idctn((heights * modes).reshape(shape), norm="ortho")[inner]

    def modes_of(image: np.ndarray) -> np.ndarray:
        padded = np.zeros(shape)
        padded[inner] = image
        return heights * fft.dctn(padded, norm="ortho").ravel()

    square, usual = (len(heights),) * 2, 1 + weight.mean() * heights**2
    normal = linalg.LinearOperator(square, lambda modes: modes + modes_of(weight * field(modes)), dtype=float)
    rough = linalg.LinearOperator(square, lambda modes: modes / usual, dtype=float)
    return field(linalg.cg(normal, modes_of(aim), rtol=1e-4, maxiter=60, M=rough)[0])


def _speckle(shade: np.ndarray) -> np.ndarray:
    return ndimage.gaussian_filter((shade - ndimage.gaussian_filter(shade, 1.2)) ** 2, 0.8)


def _ranks(images: Sequence[np.ndarray], count: int) -> list[np.ndarray]:
    edges = np.quantile(np.concatenate([image.ravel()[::7] for image in images]), np.arange(1, count) / count)
    return [sum((image > edge for edge in edges), np.zeros(image.shape, np.uint8)) for image in images]


def _season(years: np.ndarray) -> np.ndarray:
    return np.floor(years * _SEASONS).astype(np.int64) % _SEASONS


def _yearly(seasons: Sequence[np.ndarray], images: Sequence[np.ndarray]) -> np.ndarray:
    """The images' mean in each season."""
    every, values = (np.concatenate([part.ravel() for part in parts]) for parts in (seasons, images))
    return (np.bincount(every, values, _SEASONS) / (np.bincount(every, None, _SEASONS) + 1)).astype("f4")


def _odds(looks: Sequence[np.ndarray], seasons: Sequence[np.ndarray]) -> np.ndarray:
    """``[look, season]``: the log of how much likelier a look is in one season than in any."""
    pairs = [(look.astype(int) * _SEASONS + at).ravel() for look, at in zip(looks, seasons, strict=True)]
    counts = np.bincount(np.concatenate(pairs), None, _SHADES * _SPECKLES * _SEASONS).reshape(-1, _SEASONS)
    counts = ndimage.gaussian_filter1d(counts.astype(float), 1.0, 1, mode="wrap")
    usual = (counts.sum(1, keepdims=True) + 1) / counts.sum()
    return np.log(0.05 + 0.95 * (counts + 10 * usual) / (counts.sum(0) + 10) / usual).astype("f4")


@kernel
def _gains(looks: np.ndarray, seasons: np.ndarray, odds: np.ndarray, step: int) -> np.ndarray:
    """``[row, column, shift]``: each cell's summed ``odds``, which run over three years."""
    gains = np.zeros((looks.shape[0] // step, looks.shape[1] // step, _SEASONS), np.float32)
    for row in range(gains.shape[0] * step):
        for column in range(gains.shape[1] * step):
            cell = gains[row // step, column // step]
            own = odds[looks[row, column], seasons[row, column] + _SEASONS // 2 :]
            for shift in range(_SEASONS):
                cell[shift] += own[shift]
    return gains
