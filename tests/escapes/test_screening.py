"""The screened boundary finds exactly the crossings of a plain evaluation."""

import numpy as np
import pytest

from koopman_escape.dictionaries.boxes import Boxes
from koopman_escape.escapes.crossings import Boundary
from koopman_escape.escapes.screening import ScreenedBoundary
from koopman_escape.states.eigenfunction import Interpolant

LANES, WINDOW = 8, np.array([[-2.0, 2.0], [-1.5, 1.5]])


def wavy(points):
    return np.tanh(6 * (points[0] - 0.4 * np.sin(4 * points[1])))


def with_false_lines(points):
    x, y = points
    return x * (2.2 - x**2 - 2 * y**2)


def screened_crossings(screened, lanes, sides, length=64):
    stretches = lanes.reshape(2, -1, length, LANES).swapaxes(0, 1)
    extents = np.stack([stretches.min(axis=2), stretches.max(axis=2)], axis=2)
    return screened.first_crossings(lanes, sides, np.ascontiguousarray(extents))


def ragged():
    boxes = Boxes(WINDOW, (64, 64))
    centres = np.meshgrid(*boxes.centres, indexing="ij")
    return Interpolant(boxes, wavy(centres) + np.random.default_rng(1).normal(0, 0.3, boxes.shape))


@pytest.mark.parametrize("kick", [None, 0.03 * np.eye(2)], ids=["plain", "moved"])
@pytest.mark.parametrize("phi", [wavy, with_false_lines, ragged()], ids=["wavy", "false", "ragged"])
def test_same_crossings_inside_and_outside_the_window(phi, kick):
    random, boundary = np.random.default_rng(1), Boundary(phi, kick)
    screened = ScreenedBoundary(boundary, WINDOW, LANES)
    outcomes = []
    for repeat in range(60):
        sides = random.integers(2, size=LANES)
        steps = random.normal(0, (0.01, 0.03, 0.1)[repeat % 3], (2, 512, LANES))
        lanes = (steps.cumsum(axis=1) + np.outer([1, 0], 2 * sides - 1)[:, None]).astype(np.float32)
        live = sides[: 1 + repeat % LANES]
        expected = boundary.first_crossings(lanes, live)
        np.testing.assert_array_equal(screened_crossings(screened, lanes, live), expected)
        outcomes += expected.tolist()
    assert min(outcomes) == -1 and max(outcomes) > 256


def test_a_single_frame_across_is_seen_at_any_place_in_a_chunk():
    screened = ScreenedBoundary(Boundary(lambda points: points[0]), WINDOW, LANES)
    for frame in range(128):
        lanes, expected = np.full((2, 128, LANES), -1.0), np.full(LANES, -1)
        lanes[0, frame, frame % 7], expected[frame % 7] = (1e-9, 1, 50)[frame % 3], frame
        np.testing.assert_array_equal(
            screened_crossings(screened, lanes, np.zeros(LANES, int)), expected
        )
    with pytest.raises(ValueError, match="cannot be screened"):
        screened.first_crossings(lanes, np.zeros(LANES, int), np.zeros((3, 2, 2, LANES)))
