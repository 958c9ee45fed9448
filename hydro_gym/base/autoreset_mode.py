"""Gymnasium's `AutoresetMode`, which Gymnasium 1.0 lacks. d3rlpy pins that version."""

import enum
from typing import TYPE_CHECKING

import gymnasium.vector

if TYPE_CHECKING or hasattr(gymnasium.vector, "AutoresetMode"):
    from gymnasium.vector import AutoresetMode
else:

    class AutoresetMode(enum.Enum):
        NEXT_STEP = "NextStep"
        SAME_STEP = "SameStep"
        DISABLED = "Disabled"


__all__ = ["AutoresetMode"]
