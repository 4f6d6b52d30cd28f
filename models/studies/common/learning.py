"""The one training loop of the studies' Keras networks."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from tqdm import tqdm

if TYPE_CHECKING:
    import keras

_PREDICTED_AT_ONCE = 128


class Recipe(NamedTuple):
    optimizer: str  # as Keras names it
    loss: str
    epochs: int
    batch: int
    rate: float
    decay: bool = False  # of the rate, along a cosine to zero


class Lessons(NamedTuple):
    inputs: Sequence[np.ndarray]  # one array for each input of the network
    targets: np.ndarray  # (example, output)


def fit(
    build: Callable[[], "keras.Model"],
    recipe: Recipe,
    lessons: Lessons,
    seed: int,
    validation: Lessons | None = None,
) -> "keras.Model":
    """With `validation`, the weights are those of the epoch with the least loss on it."""
    from models.training.backend import keras, tf

    keras.utils.set_random_seed(seed)
    model, count = build(), len(lessons.targets)
    steps = recipe.epochs * -(-count // recipe.batch)
    rate = keras.optimizers.schedules.CosineDecay(recipe.rate, steps) if recipe.decay else recipe.rate
    optimizer = keras.optimizers.get({"class_name": recipe.optimizer, "config": {"learning_rate": rate}})
    optimizer.build(model.trainable_variables)
    loss_of = keras.losses.get(recipe.loss)

    @tf.function(reduce_retracing=True, autograph=False)
    def step(inputs: list[tf.Tensor], targets: tf.Tensor) -> tf.Tensor:
        with tf.GradientTape() as tape:
            losses = loss_of(targets, model(inputs, training=True))
            loss = tf.reduce_mean(losses)
        optimizer.apply(tape.gradient(loss, model.trainable_variables))
        return tf.reduce_sum(losses)

    rng, least, best = np.random.default_rng(seed), np.inf, None
    answer = _answerer(model)
    for _ in tqdm(range(recipe.epochs), "epochs", leave=False, position=1, delay=5, disable=None):
        batches = np.split(rng.permutation(count), range(recipe.batch, count, recipe.batch))
        total = sum(
            float(step(_take(lessons.inputs, batch), lessons.targets[batch].astype(np.float32)))
            for batch in batches
        )
        if not np.isfinite(total):
            raise FloatingPointError(f"training diverged with {recipe}")
        if validation:
            loss = np.mean(loss_of(validation.targets.astype(np.float32), answer(validation.inputs)))
            if loss < least:
                least, best = loss, model.get_weights()
    if best:
        model.set_weights(best)
    return model


def predict(model: "keras.Model", inputs: Sequence[np.ndarray]) -> np.ndarray:
    return _answerer(model)(inputs)


def _answerer(model: "keras.Model") -> Callable[[Sequence[np.ndarray]], np.ndarray]:
    from models.training.backend import tf

    call = tf.function(model, reduce_retracing=True, autograph=False)

    def answer(inputs: Sequence[np.ndarray]) -> np.ndarray:
        starts = range(0, len(inputs[0]), _PREDICTED_AT_ONCE)
        return np.concatenate([call(_take(inputs, slice(k, k + _PREDICTED_AT_ONCE))) for k in starts])

    return answer


def _take(inputs: Sequence[np.ndarray], chosen: np.ndarray | slice) -> list[np.ndarray]:
    """Images are kept in half precision, and widened a batch at a time."""
    return [np.asarray(one[chosen], np.float32) for one in inputs]
