"""What the package raises and warns with when its input is at fault."""

import difflib
import numbers
from collections.abc import Iterable


class InputError(ValueError):
    """A file or an argument cannot be used. The message names the cause and the fix."""


class TooLarge(InputError):
    """A river is past the limit of one method. A comparison goes on with the others."""


class NotHere(InputError, AttributeError):
    """An attribute that most tasks or environments have, and this one lacks. `hasattr` takes it for a no."""


class InputWarning(UserWarning):
    """The input can be used, but is probably not what was meant."""


def unknown(kind: str, given: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest one suggested."""
    names = list(choices)
    by_lower_case = {name.lower(): name for name in names}
    close = difflib.get_close_matches(str(given).lower(), by_lower_case, n=1)
    hint = f" Did you mean {by_lower_case[close[0]]!r}?" if close else ""
    return InputError(f"Unknown {kind} {given!r}.{hint} Choose from: {', '.join(names)}.")


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """`value` as an int, if it is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")
    return int(value)
