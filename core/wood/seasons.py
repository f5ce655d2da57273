"""The season of every pixel: a last, close look at the photos once their rings are counted.

A curve can only be nudged sideways, but where a face grazes a ring, a slight wave moves an arch by
centimetres, or opens a new one. So the years of a whole face are bent instead, until each pixel looks most
like the others of its season.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..jit import kernel
from .bends import SEASONS, SHIFTS, Bend
from .tracing import blur, speckle

_SHADES, _SPECKLES = 8, 4
_PIXELS_PER_LOOK = 20
"""Neighbouring pixels are alike, so this many count as one piece of evidence."""
_GAZES = 0.1, 0.07, 0.05, 0.04, 0.03


@dataclass(frozen=True)
class Sheet:
    """One face: its log ``shade``, the ``years`` of its pixels, and a usual ring's ``width`` in pixels."""

    shade: np.ndarray
    years: np.ndarray
    width: float


def align(sheets: Sequence[Sheet]) -> list[tuple[Sheet, np.ndarray]]:
    """Faces that look alike with their years bent, and the log odds that the photo suits those years."""
    if not sheets:
        return []
    speckles = _ranks([_speckle(sheet.shade) for sheet in sheets], _SPECKLES)
    bends = [Bend(sheet.years, sheet.width) for sheet in sheets]
    seasons = [_season(sheet.years) for sheet in sheets]
    usual = _yearly(seasons, [sheet.shade - blur(sheet.shade, sheet.width) for sheet in sheets])

    def looks_of(widths: float) -> list[np.ndarray]:
        # Light and stains vary slowly. So does the season on a grazing face, so that is allowed for.
        evened = [
            sheet.shade - blur(sheet.shade - usual[season], widths * sheet.width)
            for sheet, season in zip(sheets, seasons, strict=True)
        ]
        return [a * _SPECKLES + b for a, b in zip(_ranks(evened, _SHADES), speckles, strict=True)]

    # The odds come from the first guess alone: learned again, they would confirm their own mistakes.
    odds, looks = _odds(looks_of(1), seasons), looks_of(3)
    wide_odds = _odds(looks, seasons)
    for bend, look, season in zip(bends, looks, seasons, strict=True):
        bend.search(_gains(look, season, wide_odds, bend.step))
    for gaze in _GAZES:
        seasons = [_season(bend.years()) for bend in bends]
        looks = looks_of(1)
        for bend, look, season in zip(bends, looks, seasons, strict=True):
            bend.refine(_gains(look, season, odds, bend.step), gaze)
    bent = [replace(sheet, years=bend.years()) for sheet, bend in zip(sheets, bends, strict=True)]
    return [(s, blur(odds[look, _season(s.years)], s.width / 2)) for s, look in zip(bent, looks, strict=True)]


def pores_open(sheet: Sheet) -> float:
    """The season, near 0, at which this face turns speckled most sharply."""
    yearly = _yearly([_season(sheet.years)], [_speckle(sheet.shade)])
    rise = np.fft.fftshift(ndimage.gaussian_filter1d(yearly - np.roll(yearly, 1), 1.0, mode="wrap"))
    weights = (np.maximum(rise, 0) * np.exp(-((SHIFTS / 0.12) ** 4))) ** 3
    return float(weights @ SHIFTS / (weights.sum() + 1e-15))


def _speckle(shade: np.ndarray) -> np.ndarray:
    return speckle(shade, 1.2, 0.8)


def _ranks(images: Sequence[np.ndarray], count: int) -> list[np.ndarray]:
    edges = np.quantile(np.concatenate([image.ravel()[::7] for image in images]), np.arange(1, count) / count)
    return [sum((image > edge for edge in edges), np.zeros(image.shape, np.uint8)) for image in images]


def _season(years: np.ndarray) -> np.ndarray:
    return np.floor(years * SEASONS).astype(np.int64) % SEASONS


def _yearly(seasons: Sequence[np.ndarray], images: Sequence[np.ndarray]) -> np.ndarray:
    """The images' mean in each season."""
    every, values = (np.concatenate([part.ravel() for part in parts]) for parts in (seasons, images))
    return (np.bincount(every, values, SEASONS) / (np.bincount(every, None, SEASONS) + 1)).astype("f4")


def _odds(looks: Sequence[np.ndarray], seasons: Sequence[np.ndarray]) -> np.ndarray:
    """``[look, season]``: the log of how much likelier a look is in one season than in any."""
    pairs = [(look.astype(int) * SEASONS + at).ravel() for look, at in zip(looks, seasons, strict=True)]
    counts = np.bincount(np.concatenate(pairs), None, _SHADES * _SPECKLES * SEASONS).reshape(-1, SEASONS)
    counts = ndimage.gaussian_filter1d(counts.astype(float), 1.0, 1, mode="wrap")
    usual = (counts.sum(1, keepdims=True) + 1) / counts.sum()
    return np.log(0.05 + 0.95 * (counts + 10 * usual) / (counts.sum(0) + 10) / usual).astype("f4")


@kernel
def _gains(looks: np.ndarray, seasons: np.ndarray, odds: np.ndarray, step: int) -> np.ndarray:
    """``[row, column, shift]``: each cell's log odds, if its pixels' seasons were shifted."""
    years = np.hstack((odds, odds, odds)) / np.float32(_PIXELS_PER_LOOK)
    gains = np.zeros((looks.shape[0] // step, looks.shape[1] // step, SEASONS), np.float32)
    for row in range(gains.shape[0] * step):
        for column in range(gains.shape[1] * step):
            cell = gains[row // step, column // step]
            own = years[looks[row, column], seasons[row, column] + SEASONS // 2 :]
            for shift in range(SEASONS):
                cell[shift] += own[shift]
    return gains
