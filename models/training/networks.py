"""The networks' shapes, one training loop, and export to TFLite."""

import contextlib
import io
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from tqdm import tqdm

from models.training.backend import keras, layers, tf
from models.training.designs import Branch, Design
from models.training.examples import Examples

BATCH = 256


def _branch(branch: Branch, series: keras.KerasTensor) -> keras.KerasTensor:
    x = series if branch.channels == slice(None) else series[:, :, branch.channels]
    for filters, width, stride in branch.convolutions:
        # The same sums as a strided convolution, in a form that trains a third faster.
        x = layers.Reshape((x.shape[1] // stride, x.shape[2] * stride))(x)
        x = layers.Conv1D(
            filters, width // stride, 1, "same", activation="relu", kernel_initializer="he_uniform"
        )(x)
    if branch.pooled:
        pools = [layers.GlobalAveragePooling1D()(x), layers.GlobalMaxPooling1D()(x)]
        if branch.latest:
            pools.append(layers.GlobalAveragePooling1D()(x[:, -branch.latest :]))
        return layers.Concatenate()(pools)
    return layers.Flatten()(x)


def build(design: Design, examples: Examples) -> keras.Model:
    series = keras.Input(examples.series.shape[1:], name="series")
    context = keras.Input(examples.context.shape[1:], name="context")
    x = layers.Concatenate()([_branch(branch, series) for branch in design.branches])
    x = layers.Dense(design.dense, "relu")(layers.Dropout(design.dropout)(x))
    x = layers.Concatenate()([x, layers.Dense(design.dense, "relu")(context)])
    x = layers.Dense(design.dense, "relu")(layers.Dropout(design.dropout)(x))
    return keras.Model([series, context], layers.Dense(examples.allowed.shape[1], "softmax")(x))


def _allowed_loss(allowed: tf.Tensor, probabilities: tf.Tensor) -> tf.Tensor:
    """Cross-entropy of all allowed classes together. The floor caps the pull of a wrong annotation."""
    return -keras.ops.log(keras.ops.sum(allowed * probabilities, axis=-1) + 1e-3)


def _batches(
    examples: Examples, rows: np.ndarray, signed: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, ...]]:
    order = rng.permutation(rows)
    for start in range(0, order.size - BATCH + 1, BATCH):
        batch = examples.take(order[start : start + BATCH])
        scale = np.ones((BATCH, 1, batch.series.shape[2]), np.float32)
        scale[:, :, :signed] = rng.choice((-1, 1), (BATCH, 1, 1)) * rng.uniform(0.85, 1.15, (BATCH, 1, 1))
        yield batch.series, scale, batch.context, batch.allowed.astype(np.float32)


def fit(design: Design, examples: Examples, seed: int, held_out: Sequence[int] = ()) -> keras.Model:
    keras.utils.set_random_seed(seed)
    model = build(design, examples)
    rows = np.flatnonzero(~np.isin(examples.fold, held_out))
    steps = design.epochs * (rows.size // BATCH)
    schedule = keras.optimizers.schedules.CosineDecay(
        1e-4, steps, warmup_target=3e-3, warmup_steps=steps // 25
    )
    optimizer = keras.optimizers.AdamW(schedule, weight_decay=design.weight_decay, global_clipnorm=2.0)

    @tf.function
    def step(series: tf.Tensor, scale: tf.Tensor, context: tf.Tensor, allowed: tf.Tensor) -> tf.Tensor:
        with tf.GradientTape() as tape:
            probabilities = model([tf.cast(series, tf.float32) * scale, context], training=True)
            loss = tf.reduce_mean(_allowed_loss(allowed, probabilities))
        optimizer.apply(tape.gradient(loss, model.trainable_variables), model.trainable_variables)
        return loss

    rng = np.random.default_rng(seed)
    epochs = tqdm(range(design.epochs), "epochs", leave=False, position=1, disable=None)
    for _ in epochs:
        losses = [step(*batch) for batch in _batches(examples, rows, design.signed_channels, rng)]
        epochs.set_postfix(loss=np.mean(losses))
    return model


def export(members: Sequence[keras.Model], path: Path) -> None:
    """Writes the TFLite file of their mean, for one example at a time."""
    inputs = [keras.Input(batch_shape=(1, *one.shape[1:]), name=one.name) for one in members[0].inputs]
    outputs = [member(inputs) for member in members]
    mean = keras.Model(inputs, layers.Average()(outputs) if outputs[1:] else outputs[0])
    with contextlib.redirect_stdout(io.StringIO()):
        flat = tf.lite.TFLiteConverter.from_keras_model(mean).convert()
    path.with_suffix(".partial").write_bytes(flat)
    path.with_suffix(".partial").rename(path)
