"""Tracing all faces of a block together.

Each face is first traced alone. One field through all those traces then guides a second look at each
face, so that a clear face shows a faint neighbour where its rings are.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..errors import CutawayError
from ..progress import Progress, silent
from . import seasons, tracing
from .contours import contours, resample, runs
from .faces import FACES
from .field import GrowthField, fit
from .surfaces import fit_surfaces
from .traces import Hints, Trace, number, scatter
from .trunk import Knot

_LEAST_CLARITY, _LEAST_CONTRAST = 0.45, 0.0015
_LEAST_DOTS, _LEAST_SUPPORT = 0.11, 0.3
_TELLING_SKEW = {"shade": 1.0, "pores": 0.3}
"""How lopsided rings must be, on average over the faces, to show which way the tree grew.

Shade needs more, since a band of pores darkens the start of a year as latewood darkens its end.
"""


@dataclass(frozen=True)
class Survey:
    """Each face looked at alone. Faces in ``blank`` show no rings, and appear nowhere else."""

    size_mm: np.ndarray
    cue: str
    images: dict[str, np.ndarray]
    shades: dict[str, np.ndarray]
    scales: dict[str, float]
    traces: list[Trace]
    hints: Hints
    blank: list[str]


def survey(photos: Mapping[str, np.ndarray], size_mm: np.ndarray, progress: Progress = silent) -> Survey:
    """Choose what marks the years in this wood, and trace each straightened photo by itself."""
    progress(0, "Looking for rings")
    images = {
        cue: {name: tracing.cue_image(photo, cue) for name, photo in photos.items()} for cue in tracing.CUES
    }
    stripes = {cue: {name: tracing.stripes(image) for name, image in images[cue].items()} for cue in images}
    visible = {cue: {n: s for n, s in stripes[cue].items() if _shows_rings(s)} for cue in images}
    cue = max(images, key=lambda cue: sum(found.clarity for found in visible[cue].values()))
    if any(_ring_porous(images["shade"][name], stripes["shade"][name]) for name in visible["pores"]):
        cue = "pores"
    traces, outward = [], np.zeros(3)
    for done, (name, found) in enumerate(visible[cue].items()):
        progress(0.3 + 0.7 * done / len(photos), f"Tracing the {name} face")
        image = images[cue][name]
        # Which way is outward is not known yet, so this pass follows the middle of each band.
        rings = tracing.trace(image, found, ridge=1 if cue == "pores" else -1)
        for _, curve, support in rings:
            traces += _supported(name, image.shape, size_mm, curve, support > _LEAST_SUPPORT)
        outward += tracing.sharper_side(image, found) @ np.array([FACES[name].right, FACES[name].down])
    traced = [name for name in photos if any(trace.face == name for trace in traces)]
    return Survey(
        size_mm,
        cue,
        {name: images[cue][name] for name in traced},
        {name: images["shade"][name] for name in traced},
        {name: visible[cue][name].scale for name in traced},
        traces,
        Hints(_fibres(images["shade"]), outward / (_TELLING_SKEW[cue] * max(len(visible[cue]), 1))),
        [name for name in photos if name not in traced],
    )


def join(seen: Survey, knots: Sequence[Knot] = (), progress: Progress = silent) -> list[Trace]:
    """The rings of the whole block, with their years, each at the sharp edge where its year starts."""
    if len(seen.traces) < 2:
        raise CutawayError(
            f"No rings are visible on the {listed([*seen.blank, *seen.images])}; sand or wet the wood and "
            "photograph it again, or draw the rings yourself."
        )
    progress(0, "Joining rings across edges")
    traces = number(seen.traces, seen.size_mm, seen.hints, knots)
    # Blur moves the edge of a narrow band inward, and rounds corners off, so the last look is closer.
    finest = min(seen.scales.values())
    close = {name: 0.7 * (scale * finest) ** 0.5 for name, scale in seen.scales.items()}
    for done, (scales, traced) in enumerate(((seen.scales, _followed), (close, _aligned))):
        progress(0.2 + 0.4 * done, "Tracing all faces together")
        counted = _recount(seen, traces, knots, scales)
        again = traced(seen, counted, scales) if len(counted.rings) > 1 else []
        traces = again if len({trace.year for trace in again}) > 1 else traces
    return traces


def complete(
    drawn: Sequence[Trace], seen: Survey, knots: Sequence[Knot], progress: Progress = silent
) -> list[Trace]:
    """The ``drawn`` traces, and automatic ones without years on the faces that have none.

    Drawn years count in their own way, perhaps by every fifth ring, so nothing is added to those.
    """
    if any(trace.year is not None for trace in drawn):
        return list(drawn)
    done = {trace.face for trace in drawn}
    if drawn and (len(seen.traces) < 2 or done >= seen.images.keys()):
        return list(drawn)
    return [
        *drawn,
        *(Trace(t.face, t.points, group=t.year) for t in join(seen, knots, progress) if t.face not in done),
    ]


def doubts(traces: Sequence[Trace], field: GrowthField, seen: Survey) -> list[str]:
    """Sentences on faces that show no rings, and on those whose traces no trunk can follow."""
    notes = []
    if blank := [name for name in seen.blank if all(trace.face != name for trace in traces)]:
        notes.append(f"No rings are visible on the {listed(blank)}; draw them there if you can see them.")
    traced = {trace.face for trace in traces}
    if len(traced) == 1:
        notes.append(
            f"Only the {traces[0].face} face is traced, so its rings run straight through; add a second face."
        )
    elif not traced & set(ends := _ends(field.trunk.frame[2])):
        notes.append(f"No end grain is traced, so the pith is a guess; add one of the {listed(ends)}.")
    points, owners = scatter(traces, seen.size_mm)
    misses = np.abs(field(points) - np.array([trace.year for trace in traces])[owners])
    astray = np.bincount(owners, misses > 0.35) > 0.2 * np.bincount(owners)
    if faces := list(dict.fromkeys(traces[n].face for n in np.flatnonzero(astray))):
        notes.append(
            f"Some traces on the {listed(faces)} contradict the others; check that each keeps to one ring."
        )
    return notes


def fit_traces(
    traces: Sequence[Trace],
    size_mm: np.ndarray,
    hints: Hints,
    knots: Sequence[Knot] = (),
    method: str = "trunk",
) -> GrowthField:
    """The field through traces that all have years."""
    points, owners = scatter(traces, size_mm)
    return fit(points, np.array([trace.year for trace in traces])[owners], method, knots, hints.grain)


def on_face(
    field: Callable[[np.ndarray], np.ndarray], name: str, shape: Sequence[int], size_mm: np.ndarray
) -> np.ndarray:
    """The field at each pixel of a face's photo."""
    step = max(1, min(max(shape[:2]) // 96, min(shape[:2]) // 4))
    coarse = [n // step for n in shape[:2]]
    down, right = ((np.arange(count) + 0.5) * step / n for count, n in zip(coarse, shape, strict=False))
    places = FACES[name].to_block(np.stack(np.meshgrid(right, down), -1), size_mm)
    return tracing.enlarged(field(places.reshape(-1, 3)).reshape(coarse), tuple(shape), step)


def listed(faces: Sequence[str]) -> str:
    """As in "top and left faces"."""
    return f"{', '.join(faces[:-1])} and {faces[-1]} faces" if len(faces) > 1 else f"{faces[0]} face"


def _shows_rings(found: tracing.Stripes) -> bool:
    return found.clarity > _LEAST_CLARITY and found.contrast > _LEAST_CONTRAST


def _ring_porous(shade: np.ndarray, shading: tracing.Stripes) -> bool:
    """Whether a face shows bands of dots. Shade would follow single pores, or a band's far edge."""
    bands = tracing.stripes(tracing.dots(shade))
    return _shows_rings(bands) and bands.contrast > _LEAST_DOTS * shading.contrast


def _ends(grain: np.ndarray) -> list[str]:
    """The faces that show end grain."""
    return [name for name, face in FACES.items() if abs(face.normal @ grain) > 0.5]


@dataclass(frozen=True)
class _Count:
    """Each face's ``levels``, in millimetres outward, those of the ``rings``, and the way of the ``grain``."""

    levels: dict[str, np.ndarray]
    rings: np.ndarray
    grain: np.ndarray


def _recount(
    seen: Survey, traces: Sequence[Trace], knots: Sequence[Knot], scales: Mapping[str, float]
) -> _Count:
    """Fit surfaces to the traces, and count the rings afresh from all faces' evidence."""
    points, owners = scatter(traces, seen.size_mm)
    rings = np.unique([trace.year or 0 for trace in traces], return_inverse=True)[1][owners]
    surfaces = fit_surfaces(points, rings, seen.hints.grain, knots)
    sign = np.sign(np.cov(surfaces.levels[rings], rings)[0, 1]) or 1.0
    levels = {
        name: sign * on_face(surfaces, name, image.shape, seen.size_mm) for name, image in seen.images.items()
    }
    marks = {name: tracing.evidence(image, levels[name], scales[name]) for name, image in seen.images.items()}
    pitch = max(
        FACES[name].extent_mm(seen.size_mm).max() / max(image.shape) for name, image in levels.items()
    )
    bins = np.arange(
        min(map(np.min, levels.values())) - pitch, max(map(np.max, levels.values())) + pitch, pitch / 2
    )
    sums, counts = np.zeros((2, len(bins)))
    for name, image in levels.items():
        # Faces that cut the rings squarely place them best.
        weights = (np.hypot(*np.gradient(image)) / pitch) ** 2
        sums += tracing.profile(image, marks[name] * weights, bins)[0]
        counts += tracing.profile(image, weights, bins)[0]
    found = tracing.ring_levels(sums, counts, bins, 0.8 * min(seen.scales.values()))
    return _Count(levels, found, surfaces.trunk.frame[2])


def _followed(seen: Survey, counted: _Count, scales: Mapping[str, float]) -> list[Trace]:
    """Each counted ring, moved onto the nearest edge."""
    traces = []
    for name, levels in counted.levels.items():
        marks = tracing.evidence(seen.images[name], levels, scales[name])
        for ring, curve, support in tracing.follow(levels, counted.rings, marks, scales[name]):
            traces += _supported(name, levels.shape, seen.size_mm, curve, support > _LEAST_SUPPORT, ring + 1)
    return traces


def _aligned(seen: Survey, counted: _Count, scales: Mapping[str, float]) -> list[Trace]:
    """The counted rings, once each face's years are bent to suit its every pixel."""
    rings, width = counted.rings, float(np.median(np.diff(counted.rings)))
    sheets = {}
    for name, levels in counted.levels.items():
        years = np.interp(levels, rings, np.arange(len(rings)) + 1) + (levels - levels.clip(*rings[[0, -1]])) / width
        pitch = FACES[name].extent_mm(seen.size_mm).max() / max(levels.shape)
        sheets[name] = seasons.Sheet(seen.shades[name], years.astype("f4"), width / pitch)
    ends, suits = _ends(counted.grain), {}
    for alike in ([n for n in sheets if n in ends], [n for n in sheets if n not in ends]):
        for name, result in zip(alike, seasons.align([sheets[n] for n in alike]) if alike else [], strict=True):
            sheets[name].years, suits[name] = result
    if seen.cue == "shade":  # latewood ends in an unbroken edge, which places a ring better still
        levels_of = {name: width * sheet.years for name, sheet in sheets.items()}
        even = _Count(levels_of, width * np.arange(1, len(rings) + 1), counted.grain)
        return _followed(seen, even, {name: 0.7 * scale for name, scale in scales.items()})
    traces = []
    for name, sheet in sheets.items():
        years = sheet.years - seasons.pores_open(sheet)
        for year in range(1, len(rings) + 1):
            for curve in contours(years, year):
                curve = resample(curve, scales[name])
                good = tracing.sample(suits[name], curve) > 0
                traces += _supported(name, years.shape, seen.size_mm, curve, good, year)
    return traces


def _supported(
    name: str,
    shape: tuple[int, ...],
    size_mm: np.ndarray,
    curve: np.ndarray,
    good: np.ndarray,
    year: int | None = None,
) -> list[Trace]:
    """The stretches of a curve that lie on the photo, at points that are ``good``."""
    shares = (curve + 0.5) / shape[::-1]
    good = good & (np.abs(shares - 0.5).max(1) < 0.51)
    return [Trace(name, FACES[name].to_block(shares[run].clip(0, 1), size_mm), year) for run in runs(good, 6)]


def _fibres(shades: Mapping[str, np.ndarray]) -> np.ndarray | None:
    """The direction along which the photos' finest detail changes least."""
    changes, seen = np.zeros((3, 3)), np.zeros((3, 3))
    for name, shade in shades.items():
        down, right = np.gradient(tracing.blur(shade, 0.8))
        plane = np.array([FACES[name].right, FACES[name].down])
        tensor = np.cov(right.ravel(), down.ravel())
        changes += plane.T @ tensor @ plane / (tensor.trace() + 1e-12)
        seen += plane.T @ plane
    if np.linalg.matrix_rank(seen) < 3:
        return None
    amounts, directions = linalg.eigh(changes, seen)
    return directions[:, 0] / np.linalg.norm(directions[:, 0]) if amounts[0] < 0.6 * amounts[1] else None
