"""The five published methods, reproduced, and ablations of the shipped pipeline."""
