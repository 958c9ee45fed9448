"""The simulators' door: a user's arrays checked on the way in, and the physics' rows made arrays on the way out."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from hydro_gym.base.errors import InputError, whole_number
from hydro_gym.base.units import WEEKS
from hydro_gym.episodes.batch import MAX_YEARS
from hydro_gym.functional.backends import Backend, Kind
from hydro_gym.functional.tracing import Number

_WHOLE = ("week", "dam")


class Batch(NamedTuple):
    """The library, the precision and the batch axes of one call's results."""

    backend: Backend
    kind: Kind
    shape: tuple[int, ...]

    def number(self, value: Any) -> Any:
        array = value.array if isinstance(value, Number) else self.backend.floats(value, self.kind)
        return self.backend.spread(array, self.shape)

    def vector(self, values: list[Any]) -> Any:
        if not values:
            return self.backend.floats(np.zeros((*self.shape, 0)), self.kind)
        return self.backend.xp.stack([self.number(value) for value in values], -1)

    def spread(self, vector: Any) -> Any:
        return self.backend.spread(vector, (*self.shape, vector.shape[-1]))

    def info(self, ledger: list[Any], numbers: Mapping[str, int], vectors: Mapping[str, slice]) -> dict[str, Any]:
        info = {key: self.number(ledger[row]) for key, row in numbers.items()}
        return info | {key: self.vector(ledger[part]) for key, part in vectors.items()}


class Reader(NamedTuple):
    """It knows what each input has along its last axis, where it has one of its own."""

    backend: Backend
    axes: Mapping[str, tuple[str, ...] | None]
    where: str  # for messages, as in "on the dams"

    def read(
        self, given: Mapping[str, Any], kind: Kind | None = None, batch: tuple[int, ...] = ()
    ) -> tuple[dict[str, Any], Batch]:
        """The inputs as arrays of one kind, with their shapes checked, and the batch that they make."""
        backend, arrays, batches = self.backend, {}, {"batch": batch}
        kind = kind or backend.kind_of(given.values())
        for name, value in given.items():
            try:
                if value is None:  # NumPy would make it NaN.
                    raise TypeError("it is None")
                arrays[name] = (backend.integers if name in _WHOLE else backend.floats)(value, kind)
            except (TypeError, ValueError, RuntimeError) as error:
                raise InputError(f"{name} must be numbers that {backend.name} can take: {error!s:.200}") from None
            shape, labels = tuple(arrays[name].shape), self.axes.get(name)
            if labels is not None and shape[-1:] != (len(labels),):
                raise InputError(
                    f"{name} must have the shape (…, {len(labels)}) {self.where}, with a value "
                    f"for each of [{', '.join(labels)}]; not {shape}."
                )
            batches[name] = shape if labels is None else shape[:-1]
        try:
            batch = np.broadcast_shapes(*batches.values())
        except ValueError:
            batch = (-1,)
        if batch not in batches.values():  # or a column (n, 1) beside a row (n,) would silently make n × n rivers
            listed = ", ".join(f"{name} {shape}" for name, shape in batches.items() if shape)
            raise InputError(
                f"The batch axes do not fit together: {listed}. They must broadcast to those of one of the inputs. "
                "To cross two batches, give initial() the shape of both."
            )
        return arrays, Batch(backend, kind, batch)

    def read_start(
        self, given: Mapping[str, Any], deciding: Iterable[Any], batch: Any, dtype: Any, device: Any
    ) -> tuple[dict[str, Any], Batch]:
        """`read`, for the arguments of `initial`. Without a `dtype` or a `device`, it takes those of `deciding`."""
        backend, kind = self.backend, self.backend.kind_of(deciding)
        kind = Kind(kind.dtype if dtype is None else backend.float_dtype(dtype), device or kind.device)
        try:
            backend.floats(0, kind)
        except Exception as error:  # Each library has its own.
            raise InputError(f"{backend.name} cannot use the device {device!r}: {error!s:.200}") from None
        sizes = batch if isinstance(batch, tuple | list) else (batch,)
        read = self.read(given, kind, tuple(whole_number("A size in batch", size, 0, 2**40) for size in sizes))
        if (weeks := backend.known(given["week"])) is not None and not np.isin(weeks, range(1, WEEKS + 1)).all():
            raise InputError(f"week must be a whole number from 1 to {WEEKS}, not {given['week']!r:.80}.")
        return read

    def check_volumes(self, *volumes_dead_full: Any) -> None:
        volumes, dead, full = map(self.backend.known, volumes_dead_full)
        if volumes is None or dead is None or full is None:
            return
        if not np.all((dead * (1 - 1e-6) <= volumes) & (volumes <= full * (1 + 1e-6))):  # 32 bits round so much.
            limits = f"from {dead!s:.200} to {full!s:.200}"
            raise InputError(f"volumes are in hm³, and must be {limits}; not {volumes!s:.200}.")

    def numbers_in(self, array: Any) -> list[Any]:
        return list(map(Number, self.backend.columns(array)))


def fields_of(state: Any, kind: type) -> dict[str, Any]:
    if not isinstance(state, kind):
        raise InputError(
            f"state must be a {kind.__name__}, from initial() or first in step()'s result; not {state!r:.80}."
        )
    return state._asdict()  # type: ignore[attr-defined]


def read_draw(rng: Any, episodes: Any, years: Any) -> tuple[int, int]:
    if not isinstance(rng, np.random.Generator):
        raise InputError(f"rng must be a generator, such as numpy.random.default_rng(0), not {rng!r:.80}.")
    return whole_number("episodes", episodes, 1, 2**40), whole_number("years", years, 1, MAX_YEARS)
