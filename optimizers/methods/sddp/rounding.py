"""Rounding a trained policy's tables, so that its file compresses."""

import numpy as np

from hydro_gym.base.units import Array
from hydro_gym.policies.sddp.policy import SddpPolicy


def rounded(cuts: Array, policy: SddpPolicy) -> Array:
    """With water values of ten bits, so that the file compresses. Each cut keeps its height at the usual volumes."""
    river = policy.river
    return _rounded_slopes(cuts, slice(1, 1 + len(river.dams)), policy.usual_volumes - river.dead_volumes)


def rounded_valleys(arrays: dict[str, Array], policy: SddpPolicy) -> dict[str, Array]:
    """Likewise, the slopes by any valleys' wetness, and the other large tables."""
    if not policy.valleys:
        return {}
    cuts = _rounded_slopes(arrays["cuts"], slice(-policy.valleys.floors.shape[1], None), policy.valleys.usual)
    bits = {"risks": 12, "follows": 10, "gauges": 8, "given": 4, "shocks": 4}  # The last two are only samples.
    return {"cuts": cuts} | {name: _to_bits(arrays[name], kept) for name, kept in bits.items()}


def _rounded_slopes(cuts: Array, part: slice, usual: Array) -> Array:
    """Each cut keeps its height where that `part` of the state is `usual` (52, part)."""
    cuts = cuts.astype(np.float32)
    slopes = _to_bits(cuts[..., part], 10)
    cuts[..., 0] += np.einsum("wncr,wr->wnc", cuts[..., part] - slopes, usual)
    cuts[..., part] = slopes
    return cuts


def _to_bits(numbers: Array, bits: int) -> Array:
    fractions, powers = np.frexp(numbers)
    return np.ldexp(np.rint(2**bits * fractions), powers - bits)
