"""The ways in which trunks grow. Each says what waves to expect, and a block's traces choose among them."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Habit:
    """Both tables have a row for each layer of ``Waves``, though the last layer has no ``powers``.

    ``scales`` are a layer's height, and its lengths around, outward and along, in halves of the block's
    middle side. Their logarithms differ by ``looseness`` from block to block.

    ``powers`` say how a layer's height grows with the radius within the block, and how its height and its
    length around grow with the block's distance from the pith. The last is the power of the radius along
    which its outward length is even.
    """

    scales: np.ndarray
    powers: np.ndarray
    looseness: float


WAVY = Habit(
    np.array(
        [
            [0.1, 1.4, 4.0, 5.0],  # lobes
            [0.028, 0.75, 2.4, 2.6],  # flutes
            [0.008, 3.0, 2.0, 0.35],  # ripples across the grain
            [0.008, 0.4, 2.5, 0.6],  # dimples
            [0.01, 0.6, 0.15, 0.8],  # what a single year adds
            [0.015, 0.6, 0.7, 1.2],  # plain local waviness
        ]
    ),
    np.tile([0.7, 0.0, 0.0, 1.0], (5, 1)),
    0.3,
)
"""Figured wood, whose waves are as large near the pith as far from it. It suits any trunk fairly well."""

# These powers and the scales below maximise the likelihood of rings about a known pith: of the grown
# blocks 200 to 259 of benchmarks/wood_synthetic.py for the lobed habit, and of squares of the three pine
# discs for the round one. Discs show nothing along the grain, so that habit borrows its ripples from the
# lobed one, and its other lengths along from the wavy one.
_WIDENING = np.array(
    [
        [1.15, 0.55, 0.8, 1.3],
        [0.5, 0.65, 1.15, -0.2],
        [0.7, 0.0, 0.0, 1.0],
        [1.0, 0.4, 0.45, 1.0],
        [0.8, 0.25, 0.7, 0.5],
    ]
)

LOBED = Habit(
    np.array(
        [
            [0.155, 1.15, 5.3, 30.0],
            [0.075, 0.95, 3.7, 2.6],
            [0.003, 3.0, 2.0, 2.0],
            [0.004, 0.95, 2.5, 2.1],
            [0.01, 1.15, 0.32, 3.5],
            [0.025, 0.95, 0.7, 1.8],
        ]
    ),
    _WIDENING,
    0.1,
)
"""Straight grain, with deep lobes that widen as the trunk does."""

ROUND = Habit(
    np.array(
        [
            [0.07, 2.7, 2.1, 5.0],
            [0.017, 1.3, 1.1, 2.6],
            [0.003, 3.0, 2.0, 2.0],
            [0.007, 0.45, 1.9, 0.6],
            [0.01, 0.45, 0.13, 0.8],
            [0.009, 0.4, 0.7, 1.2],
        ]
    ),
    _WIDENING,
    0.3,
)
"""Nearly round rings, whose small bumps heal in a few years."""

HABITS = (WAVY, LOBED, ROUND)
