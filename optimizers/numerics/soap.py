"""SOAP (Vyas and others, 2024): Adam, run in the eigenbasis of each weight matrix's gradient covariance.

A river's rewards are steep across a constraint and all but flat along it, which plain Adam crosses slowly.
"""

import numpy as np

from hydro_gym.base.units import Array

_MOMENTUM, _MEMORY = 0.9, 0.99
_REFRESH = 10  # steps between eigenbases


class Soap:
    """Turns the gradients of one matrix, or of a stack of them, into steps of order one."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        *stack, rows, columns = shape
        self.steps = 0
        self.mean, self.square = np.zeros(shape), np.zeros(shape)
        self.covariances = [np.zeros((*stack, size, size)) for size in (rows, columns)]
        self.bases = [np.broadcast_to(np.eye(size), (*stack, size, size)) for size in (rows, columns)]

    def step(self, gradient: Array) -> Array:
        gradient = gradient.astype(float)
        self.steps += 1
        self.mean += (1 - _MOMENTUM) * (gradient - self.mean)
        left, right = self.bases
        self.square += (1 - _MEMORY) * ((left.mT @ gradient @ right) ** 2 - self.square)
        mean = left.mT @ self.mean @ right / (1 - _MOMENTUM**self.steps)
        spread = np.sqrt(self.square / (1 - _MEMORY**self.steps))
        step = left @ (mean / (spread + 1e-6 * spread.max() + 1e-30)) @ right.mT

        for covariance, side in zip(self.covariances, (gradient, gradient.mT), strict=True):
            covariance += (1 - _MEMORY) * (side @ side.mT - covariance)
        if self.steps % _REFRESH == 1:
            self.bases = [np.linalg.eigh(covariance)[1] for covariance in self.covariances]
            # Each new direction takes its second moment from the old ones that it overlaps.
            self.square = (self.bases[0].mT @ left) ** 2 @ self.square @ (right.mT @ self.bases[1]) ** 2
        return step


class Climber:
    """`Soap` on every array of a network, with a gradient cut to `clip` times the recent mean length."""

    def __init__(self, net: dict[str, Array], clip: float) -> None:
        self.soaps = {name: Soap(np.atleast_2d(array).shape) for name, array in net.items()}
        self.clip, self.usual_length = clip, np.inf

    def climb(self, net: dict[str, Array], gradient: dict[str, Array], rate: float, update: int, updates: int) -> bool:
        """In place, unless the gradient has overflowed. The `rate` rises at first, and then falls in a line to zero."""
        length = float(np.sqrt(sum(np.square(array, dtype=float).sum() for array in gradient.values()))) + 1e-30
        if not np.isfinite(length):
            return False
        allowed = min(length, self.clip * self.usual_length)
        self.usual_length = allowed if np.isinf(self.usual_length) else 0.95 * self.usual_length + 0.05 * allowed
        rate *= min(update / 20, 1 - (update - 1) / updates)
        for name, array in net.items():
            step = self.soaps[name].step(np.atleast_2d(gradient[name]) * (allowed / length))
            array += rate * step.reshape(array.shape)
        return True
