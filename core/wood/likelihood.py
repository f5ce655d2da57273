"""The pith and the waves' scales under which a block's traces are most probable.

Circles alone place a pith badly, since a lobe passes for a tighter ring. But waves last for years, and so
line up on rays that point at the pith. The marginal likelihood weighs both.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg, optimize

from .habits import HABITS
from .samples import Samples
from .trunk import Trunk
from .waves import Waves, covariance_with_slopes, slopes_by_scales

_ERROR_LOOSENESS = 0.3, 0.3, 1.5
"""How far the logarithm of each of the traces' errors is expected to lie from the usual."""
FAR, _FAR_LOOSENESS = 3.0, 0.7
"""A pith is ever less likely beyond this many half-sizes of the block."""
_SLANT = 0.1
_MOST_SHIFT = 1.9
"""The most that a whole face's log error may rise: to about a hundredth of the block's middle side."""
_STEP = 1e-5


def remoteness(distance: float) -> float:
    """The negative log prior of a pith that lies ``distance`` half-sizes from the traces."""
    return (max(np.log(distance / FAR), 0) / _FAR_LOOSENESS) ** 2 / 2


def likeliest(
    samples: Samples, trunk: Trunk, first: Trunk, waves: Waves, levels: np.ndarray, doubt_mm: float
) -> tuple[Trunk, Waves]:
    """Move the pith of ``trunk``, and choose the habit and the scales of the ``waves``.

    The ``first`` guess says what to expect. Traces are taken to wobble by at least ``doubt_mm``: smooth ones
    look exact, and waves that follow them exactly overshoot in the wood behind.
    """
    starts = [Waves.usual(waves.half_mm, waves.girth_mm, habit) for habit in HABITS]
    results = [_within_habit(samples, trunk, first, start, levels, doubt_mm) for start in starts]
    return min(results, key=lambda result: result[0])[1:]


def _within_habit(
    samples: Samples, trunk: Trunk, first: Trunk, waves: Waves, levels: np.ndarray, doubt_mm: float
) -> tuple[float, Trunk, Waves]:
    """The least negative log posterior, and the trunk and waves that reach it."""
    half, shares, errors = trunk.half_mm, samples.shares, samples.errors()
    logs = np.log(np.append(waves.scales, waves.errors_mm))
    looseness = np.append(np.full(waves.scales.size, waves.habit.looseness), _ERROR_LOOSENESS)
    # Bends, taper, knots and levels act linearly, so they are integrated out about their expected values.
    bends = trunk.slopes(samples.points)[:, 4:]
    bent = bends @ (trunk.shape - first.shape)[4:]
    bends = bends * first.spread()[4:]
    known = bends @ bends.T + half**2 * shares @ shares.T
    means, radii = shares / (shares.sum(0) + 1e-6), trunk.radius(samples.points)
    # The pith moves in steps that grow with its distance.
    distance = np.hypot(*trunk.shape[:2]) / half + 1e-9
    start = trunk.shape[:2] / half * np.arcsinh(distance) / distance

    def unpack(numbers: np.ndarray) -> tuple[Trunk, Waves, np.ndarray]:
        """From two numbers each for the pith, its lean and the slant, and one for each scale and error."""
        place = start + 0.1 * numbers[:2]
        far = np.hypot(*place) + 1e-9
        pith, lean = half * place * np.sinh(far) / far, trunk.shape[2:4] + 0.03 * half * numbers[2:4]
        moved = replace(trunk, shape=np.concatenate([pith, lean, trunk.shape[4:]]))
        grown = levels + (moved.radius(samples.points) - radii) @ means
        scales, errors_mm = np.split(np.exp(logs + looseness * numbers[6:]), [waves.scales.size])
        girth = max(float((shares @ grown).mean()), 0.1 * half)
        slant = _SLANT * numbers[4], _SLANT * numbers[5]
        scales = scales.reshape(waves.scales.shape)
        return moved, replace(waves, scales=scales, errors_mm=errors_mm, girth_mm=girth, slant=slant), grown

    def parts(numbers: np.ndarray) -> tuple[np.ndarray, ...]:
        moved, scaled, grown = unpack(numbers)
        lean = (moved.shape - first.shape)[2:4] / first.spread()[2:4]
        surprise = remoteness(scaled.girth_mm / half) + (lean @ lean + numbers[4:] @ numbers[4:]) / 2
        features = scaled.features(samples.on_rings(moved, grown))
        return features, samples.strays(moved, grown) - bent, np.array(surprise)

    def cost(numbers: np.ndarray) -> tuple[float, np.ndarray]:
        here = features, strays, surprise = parts(numbers)
        variances = np.exp(2 * (logs + looseness * numbers[6:])[-len(errors) :])
        covariance, slopes_of = covariance_with_slopes(features)
        covariance += known
        for variance, error in zip(variances, errors, strict=True):
            covariance += variance * error
        factor = linalg.cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
        inverse = linalg.lapack.dpotri(factor, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        weights = inverse @ strays
        inverse -= np.outer(weights, weights)
        # The matrices are differentiated exactly, and the geometry that makes them by differences.
        pulls = slopes_of(inverse), weights, np.array(1.0)
        by_geometry = [
            sum(np.vdot(pull, new - old) for pull, new, old in zip(pulls, parts(near), here, strict=True))
            for near in numbers + _STEP * np.eye(6, len(numbers))
        ]
        by_errors = variances * [np.vdot(inverse, error) for error in errors]
        by_logs = np.append(slopes_by_scales(features, pulls[0]), by_errors)
        slopes = np.append(np.array(by_geometry) / _STEP, looseness * by_logs + numbers[6:])
        return strays @ weights / 2 + np.log(factor.diagonal()).sum() + surprise, slopes

    least, most = logs - 3, logs + 3
    most[-1] = logs[-1] + _MOST_SHIFT
    least[-3:-1] += 1.5
    least[-2] = np.clip(np.log(doubt_mm + 1e-9), least[-2], most[-1])
    bounds = np.vstack([np.tile([-25, 25], (6, 1)), ((np.array([least, most]) - logs) / looseness).T])
    options = {"maxfun": 30, "ftol": 1e-5, "maxcor": 30}
    best = optimize.minimize(cost, np.zeros(len(bounds)), jac=True, bounds=bounds, options=options)
    return best.fun, *unpack(best.x)[:2]
