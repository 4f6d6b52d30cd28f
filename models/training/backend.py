"""TensorFlow and Keras, set up once. Importing them takes seconds, so only code that trains does it."""

import os

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "1")

import keras
import tensorflow as tf
from keras import layers

__all__ = ["keras", "layers", "tf"]

# One thread is repeatable on any number of cores, and the cores are better spent on a network each.
tf.config.threading.set_intra_op_parallelism_threads(1)
tf.config.threading.set_inter_op_parallelism_threads(1)
tf.get_logger().setLevel("ERROR")
