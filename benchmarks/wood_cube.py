"""The real block CN03: each face is left out in turn, and its rings are predicted from the other five.

The reference is the middle of each line in the dataset's model-labelled ring maps. Those carry no years,
so distances are to the nearest ring, in the face, taken both ways. The maps mark the start of the pores on
some faces and their middle on others, so the five faces are given as maps, and again as photos.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage, spatial
from wood_trunks import Score, distances

from cutaway.core import photo
from cutaway.core.wood import GrowthField, fit, joining
from cutaway.core.wood.contours import contours
from cutaway.core.wood.faces import FACES
from measure import DATA, Row, report

FOLDER, SIZE = DATA / "wood" / "CN03", np.full(3, 40.0)
METHODS = ("trunk", "rbf", "prior")
REPEATS = 6


def reference(letter: str) -> np.ndarray:
    """The columns and rows of the crests of a ring map."""
    values = ndimage.gaussian_filter(photo.read(FOLDER / f"{letter}_arl-unet.png")[..., 0], 1) > 0.5
    depth = ndimage.gaussian_filter(ndimage.distance_transform_edt(values), 1.5)
    xx, xy, yy = (ndimage.gaussian_filter(depth, 1, order) for order in ((0, 2), (1, 1), (2, 0)))
    across = np.arctan2(-2 * xy, yy - xx) / 2
    step, places = np.array([np.sin(across), np.cos(across)]), np.indices(depth.shape)
    beside = [ndimage.map_coordinates(depth, places + way * step, order=1, mode="nearest") for way in (-1, 1)]
    return np.argwhere(values & (depth >= np.maximum(*beside)) & (2 * depth - sum(beside) > 0.15))[:, ::-1]


def errors_mm(years: np.ndarray, true: np.ndarray) -> np.ndarray:
    levels = range(int(np.ceil(years.min())), int(np.floor(years.max())) + 1)
    found = np.concatenate([curve for level in levels for curve in contours(years, level)])
    both = spatial.KDTree(true).query(found)[0], spatial.KDTree(found).query(true)[0]
    return np.concatenate(both) * SIZE[0] / len(years)


def traced(photos: dict[str, np.ndarray], methods: tuple[str, ...]) -> tuple[list[GrowthField], np.ndarray]:
    """Each method's field through the photos' automatic traces, and the direction of the grain."""
    seen = joining.survey(photos, SIZE)
    traces = joining.join(seen)
    return [joining.fit_traces(traces, SIZE, seen.hints, method=m) for m in methods], seen.hints.grain


def within_doubt(field: GrowthField, whole: GrowthField, points: np.ndarray) -> float:
    """The share of the ``whole`` field's points that lie within two standard deviations in ``field``."""
    years = whole(points)
    years += np.rint(np.median(field(points) - years))
    return float((distances(field, points, years) < 2 * field.uncertainty_mm(points)).mean())


def repeated(photos: dict[str, np.ndarray], crests: dict[str, np.ndarray], seed: int) -> list[Score]:
    """The scores of trunk and RBF with up to half a grey level of noise, which a real lead must outlast."""
    random, errors = np.random.default_rng(seed), []
    noisy = {n: (p + random.uniform(-0.5, 0.5, p.shape) / 255).astype("f4") for n, p in photos.items()}
    for name in FACES:
        fields, _ = traced({other: noisy[other] for other in FACES if other != name}, METHODS[:2])
        errors.append([_on_face(field, name, crests[name]) for field in fields])
    return _by_method(errors)


def rows() -> Iterator[Row]:
    photos = {name: photo.read(FOLDER / f"{face.letter}_col.png") for name, face in FACES.items()}
    crests = {name: reference(face.letter) for name, face in FACES.items()}
    lines = {name: face.to_block((crests[name] + 0.5) / 256, SIZE) for name, face in FACES.items()}
    (whole,), _ = traced(photos, METHODS[:1])
    seen = Score.of([_on_face(whole, name, crests[name]) for name in FACES])
    yield Row("real CN03, with no face left out: within 1 mm, mean", "", _words([seen]))
    results: dict[str, list] = {}
    covered = []
    for name in FACES:
        from_photos, grain = traced({other: photos[other] for other in FACES if other != name}, METHODS)
        covered.append(within_doubt(from_photos[0], whole, lines[name]))
        # The five photos number the five maps' lines. Lines far from every ring are the maps' artefacts.
        points = np.concatenate([lines[other] for other in FACES if other != name])
        years = from_photos[0](points)
        near = np.abs(years - np.rint(years)) < 0.25
        from_maps = [fit(points[near], np.rint(years[near]), method, grain=grain) for method in METHODS]
        offset = np.median((whole(lines[name]) + 0.5) % 1 - 0.5)
        yield Row(
            f"real CN03, {name} face: its map lies past its photo's traces by", "", f"{offset:+.2f} rings"
        )
        for given, fields, shift in (
            ("maps", from_maps, 0),
            ("photos", from_photos, 0),
            ("photos, less the map's offset", from_photos, offset),
        ):
            errors = [_on_face(field, name, crests[name], shift) for field in fields]
            results.setdefault(given, []).append(errors)
            yield Row(f"real CN03, {name} face from the other {given}", "", _words(_by_method([errors])))
    for given, faces in results.items():
        mean = _by_method(faces)
        what = f"real CN03, each face from the other {given}: within 1 mm, mean"
        yield Row(what, "beat RBF", _words(mean), _shortfall(*mean[:2]))
    ratios = np.array([_shortfall(*repeated(photos, crests, seed)) for seed in range(REPEATS)])
    what = "real CN03, from noisy photos: runs in which trunk leads on both scores"
    yield Row(what, "all", f"{(ratios < 1).sum()} of {REPEATS}", ratios.max())
    what = "real CN03, left-out rings within two standard deviations of trunk's"
    yield Row(what, "", f"{np.mean(covered):.0%}; on the worst face {min(covered):.0%}")


def _on_face(field: GrowthField, name: str, true: np.ndarray, shift: float = 0) -> np.ndarray:
    return errors_mm(joining.on_face(field, name, (256, 256), SIZE) - shift, true)


def _by_method(errors: list[list[np.ndarray]]) -> list[Score]:
    """From ``errors[face][method]``."""
    return [Score.of(list(faces)) for faces in zip(*errors, strict=True)]


def _shortfall(trunk: Score, rbf: Score) -> float:
    """Under 1 where trunk leads on both scores."""
    return max(rbf.within_1 / trunk.within_1, trunk.mean_mm / rbf.mean_mm)


def _words(scores: list[Score]) -> str:
    named = zip(METHODS, scores, strict=False)
    return "; ".join(f"{method} {score.within_1:.1%}, {score.mean_mm:.2f} mm" for method, score in named)


if __name__ == "__main__":
    report(rows())
