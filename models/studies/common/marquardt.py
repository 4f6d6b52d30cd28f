"""A small network of log-sigmoid layers and one linear output, trained by Levenberg-Marquardt."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy.special import expit

Layers = list[np.ndarray]  # each (input, unit), with the biases as its last row

_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1.0, 1e-9, 1e10


def random_layers(sizes: Sequence[int], rng: np.random.Generator) -> Layers:
    return [rng.normal(0, inputs**-0.5, (inputs + 1, units)) for inputs, units in pairwise(sizes)]


def _seen_by_each(layers: Layers, inputs: np.ndarray) -> list[np.ndarray]:
    ones = np.ones((len(inputs), 1))
    seen = [np.hstack([inputs, ones])]
    for layer in layers[:-1]:
        seen.append(np.hstack([expit(seen[-1] @ layer), ones]))
    return seen


def output(layers: Layers, inputs: np.ndarray) -> np.ndarray:
    return _seen_by_each(layers, inputs)[-1] @ layers[-1][:, 0]


def jacobian(layers: Layers, inputs: np.ndarray) -> np.ndarray:
    """Of the output, by back-propagation: (example, weight)."""
    slopes, blocks = np.ones((len(inputs), 1)), []
    for layer, seen in zip(layers[::-1], _seen_by_each(layers, inputs)[::-1], strict=True):
        blocks.append((seen[:, :, None] * slopes[:, None]).reshape(len(inputs), -1))
        slopes = slopes @ layer[:-1].T * seen[:, :-1] * (1 - seen[:, :-1])
    return np.hstack(blocks[::-1])


def descend(layers: Layers, inputs: np.ndarray, targets: np.ndarray, decay: float) -> Iterator[Layers]:
    """The layers after each step, while the squared errors plus `decay` of the squared weights fall."""
    shapes, ends = [layer.shape for layer in layers], np.cumsum([layer.size for layer in layers])

    def unpacked(weights: np.ndarray) -> Layers:
        return [part.reshape(shape) for part, shape in zip(np.split(weights, ends[:-1]), shapes, strict=True)]

    def cost(weights: np.ndarray) -> float:
        return np.sum((output(unpacked(weights), inputs) - targets) ** 2) + decay * weights @ weights

    weights, damping = np.concatenate([layer.ravel() for layer in layers]), _FIRST_DAMPING
    while True:
        slopes, errors = jacobian(layers, inputs), output(layers, inputs) - targets
        curvature, gradient = slopes.T @ slopes, slopes.T @ errors + decay * weights
        present = errors @ errors + decay * weights @ weights
        while True:
            moved = weights - np.linalg.solve(curvature + (damping + decay) * np.eye(weights.size), gradient)
            if cost(moved) < present:
                break
            damping *= 10
            if damping > _MOST_DAMPING:
                return
        weights, layers, damping = moved, unpacked(moved), max(damping / 10, _LEAST_DAMPING)
        yield layers
