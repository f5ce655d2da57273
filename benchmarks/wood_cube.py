"""The real block CN03: each face is left out in turn, and its rings are predicted from the other five.

The reference is the middle of each line in the dataset's model-labelled ring maps. Those carry no years,
so distances are to the nearest ring, in the face, taken both ways. The maps mark the start of the pores on
some faces and their middle on others, so the five faces are given as maps, and again as photos.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage, spatial

from cutaway.core import photo
from cutaway.core.wood import GrowthField, fit, joining
from cutaway.core.wood.contours import contours
from cutaway.core.wood.faces import FACES
from measure import DATA, Row, report

FOLDER, SIZE = DATA / "wood" / "CN03", np.full(3, 40.0)
METHODS = ("trunk", "rbf", "prior")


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


def rows() -> Iterator[Row]:
    photos = {name: photo.read(FOLDER / f"{face.letter}_col.png") for name, face in FACES.items()}
    crests = {name: reference(face.letter) for name, face in FACES.items()}
    lines = {name: face.to_block((crests[name] + 0.5) / 256, SIZE) for name, face in FACES.items()}
    (whole,), _ = traced(photos, METHODS[:1])
    seen = [errors_mm(joining.on_face(whole, name, (256, 256), SIZE), crests[name]) for name in FACES]
    share, mm = np.mean([((e <= 1).mean(), e.mean()) for e in seen], 0)
    yield Row("real CN03, with no face left out: within 1 mm, mean", "", f"trunk {share:.1%}, {mm:.2f} mm")
    results: dict[str, list] = {}
    for name in FACES:
        from_photos, grain = traced({other: photos[other] for other in FACES if other != name}, METHODS)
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
            predicted = [joining.on_face(field, name, (256, 256), SIZE) - shift for field in fields]
            errors = [errors_mm(image, crests[name]) for image in predicted]
            results.setdefault(given, []).append([((e <= 1).mean(), e.mean()) for e in errors])
            yield Row(f"real CN03, {name} face from the other {given}", "", _words(results[given][-1]))
    for given, scores in results.items():
        mean = np.mean(scores, axis=0)
        ratio = max(mean[1, 0] / mean[0, 0], mean[0, 1] / mean[1, 1])
        what = f"real CN03, each face from the other {given}: within 1 mm, mean"
        yield Row(what, "beat RBF", _words(mean), ratio)


def _words(scores: list | np.ndarray) -> str:
    return "; ".join(f"{m} {share:.1%}, {mm:.2f} mm" for m, (share, mm) in zip(METHODS, scores, strict=True))


if __name__ == "__main__":
    report(rows())
