"""The reference figures in this folder, as arrays."""

from pathlib import Path

import numpy as np

from eedsim import metrics

VOLUMES = {"lossless": 1.04920, "ac": 1.04856, "secure": 1.06291}  # scaled by the ends, up to (1.1, 1.1)


def table(name):
    return np.loadtxt(Path(__file__).with_name(f"{name}.csv"), delimiter=",", skiprows=1)


def true_front(model):
    """Cost and emission along the true front of ieee30; the model is "lossless", "ac" or "secure"."""
    return table(f"front_ieee30_{model}")[:, :2]


def hypervolume_ratio(objectives, model):
    """A front's volume over that of the continuous true front, which is 0.15 % more than that of its 201 points."""
    return metrics.hypervolume(metrics.normalized(objectives, true_front(model)), [1.1, 1.1]) / VOLUMES[model]
