"""A smooth correction to the years on one face, from how well each shift would suit each part of it."""

import numpy as np
from scipy import fft, ndimage
from scipy.sparse import linalg

from .tracing import blur, enlarged

SEASONS = 64
SHIFTS = np.arange(SEASONS, dtype="f4") / SEASONS - 0.5
"""The shifts, in years, for which ``gains[row, column, shift]`` hold each cell's log odds."""

_STRAY_SQUARE, _STRAY_GRAZING = 0.03, 0.15
"""How many years a first guess is off where a face cuts the rings squarely, and where it grazes them."""
_REACH = 2.0
"""Over how many rings' widths such errors last."""
_TRIED = np.arange(-SEASONS, SEASONS + 1, 4) / SEASONS
_USUAL_STEP, _HOLD = 0.04, 0.003


class Bend:
    """Of a first guess at the ``years``, in square cells of ``step`` pixels. A ring is ``width`` pixels."""

    def __init__(self, years: np.ndarray, width: float) -> None:
        self.step = step = min(max(int(width / 6), 3), max(min(years.shape) // 4, 1))
        rows, columns = (n // step for n in years.shape)
        steepness = width * blur(np.hypot(*np.gradient(blur(years, width / 2))), width)
        steepness = steepness[step // 2 :: step, step // 2 :: step][:rows, :columns]
        self._stray = np.interp(steepness, [0, 0.8], [_STRAY_GRAZING, _STRAY_SQUARE])
        self._reach = min(_REACH * width / step, 2 * max(rows, columns))
        self._guess, self._bend = years, np.zeros((rows, columns))

    def years(self) -> np.ndarray:
        return self._guess + enlarged(self._bend, self._guess.shape, self.step)

    def search(self, gains: np.ndarray) -> None:
        """Start from the best bend of up to a year either way, by belief propagation between the cells."""
        tried = np.rint((_TRIED + 0.5) * SEASONS).astype(int) % SEASONS
        gains = ndimage.gaussian_filter1d(gains, 1.5, -1, mode="wrap")[..., tried]
        gains -= _HOLD * (_TRIED / self._stray[..., None]) ** 2
        own = np.exp(gains - gains.max(-1, keepdims=True)) + 1e-6
        moves = np.exp(-np.abs(np.subtract.outer(_TRIED, _TRIED)) / _USUAL_STEP).astype("f4") + 1e-9
        told = np.ones((2, 2, *own.shape), "f4")
        for axis in (0, 1, 0, 1):
            known = np.moveaxis(own * told[1 - axis].prod(0) + 1e-20, axis, 0)
            for messages, way in zip(told[axis], (1, -1), strict=True):
                line = np.moveaxis(messages, axis, 0)[::way]
                for n, beliefs in enumerate(known[::way][:-1]):
                    passed = (line[n] * beliefs) @ moves
                    line[n + 1] = passed / passed.max(-1, keepdims=True)
        beliefs = own * told.prod((0, 1), float)
        self._bend = ndimage.gaussian_filter(beliefs @ _TRIED / beliefs.sum(-1), 1.5)

    def refine(self, gains: np.ndarray, gaze: float) -> None:
        """One Newton step on the odds of further shifts, blurred over ``gaze`` years."""
        gains = gains - SHIFTS**2 / (2 * gaze**2)
        chances = np.exp(gains - gains.max(-1, keepdims=True))
        total, first, second = (chances @ SHIFTS**power for power in range(3))
        pull = first / total
        weight = np.clip(1 - (second / total - pull**2) / gaze**2, 0.1, 1)
        scale = self._stray / gaze**2
        aim, weight = scale * (weight * self._bend + pull), scale * self._stray * weight
        self._bend = self._stray * smoothest(aim, weight, self._reach)


def smoothest(aim: np.ndarray, weight: np.ndarray, reach: float) -> np.ndarray:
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
