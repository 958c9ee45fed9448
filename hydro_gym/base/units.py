"""The calendar and the units that every module shares."""

import math
from typing import Any

from numpy.typing import NDArray

WEEKS = 52
"""Weeks in a year. People count them from 1; arrays and compiled code count them from 0."""

MEMORIES = (6, 26)
"""The weeks over which wetness is remembered: each week, a running mean moves one over this towards the new value."""

HM3_PER_FLOW_WEEK = 0.6048
"""The volume of 1 m³/s for a week, in hm³."""

GWH_PER_MW_WEEK = 0.168
"""The energy of 1 MW for a week, in GWh."""

Array = NDArray[Any]


def decimals_for(size: float) -> int:
    """How many decimals give a figure of this size four digits, and at least one."""
    return min(max(3 - math.floor(math.log10(size)), 1), 12) if size > 0 else 1
