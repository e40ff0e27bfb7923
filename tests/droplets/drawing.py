"""Simple frames with known truth."""

import numpy as np
from scipy.special import ndtr

Y, X = np.mgrid[:160, :240]


def disc(x, y, radius, blur=1.0):
    return ndtr((radius - np.hypot(X - x, Y - y)) / blur)


def bar(x, y, angle, width):
    return ndtr(width / 2 - abs((X - x) * np.sin(angle) - (Y - y) * np.cos(angle)))


def photo(*shades, light=220, noise=2, seed=0):
    cover = np.max([np.zeros(X.shape), *shades], axis=0)
    grain = np.random.default_rng(seed).normal(0, noise, X.shape)
    return (light * (1 - 0.92 * cover) + grain).clip(0, 255).astype(np.uint8)
