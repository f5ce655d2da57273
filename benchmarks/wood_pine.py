"""The photographed pine discs and their labelled outlines."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from measure import DATA

FOLDERS = tuple(DATA / "rings" / name for name in ("C11C", "C13C", "C14C"))


@dataclass(frozen=True)
class Labels:
    """In a photo's columns and rows. The closed ``outlines`` run from the pith's own to the bark's."""

    outlines: list[np.ndarray]
    pith: np.ndarray
    mm_per_pixel: float

    @classmethod
    def read(cls, folder: Path) -> "Labels":
        labels = json.loads((folder / "rings.json").read_text())
        outlines = [np.array([*shape["points"], shape["points"][0]]) for shape in labels["shapes"]]
        return cls(outlines, np.array(labels["pith"]), labels["mm_per_pixel"])
