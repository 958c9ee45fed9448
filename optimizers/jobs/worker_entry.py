"""What a Dask worker runs for each call. It is sent as text, so it must import nothing but the standard library.

Text runs on any Python, where bytecode crashes another version, and it runs where hydro-gym is absent. So a worker
that is set up wrongly can say how.
"""

from __future__ import annotations

import importlib
import pickle
import sys
from typing import Any


def enter(python: str, version: str, call: bytes | None) -> tuple[str | None, Any]:
    """What is wrong with this worker, or else the result of a pickled `call`."""
    if (found := "{}.{}".format(*sys.version_info)) != python:
        return f"runs Python {found}, and this is Python {python}. Use the same version on every machine", None
    try:
        if (found := getattr(importlib.import_module("hydro_gym"), "__version__", "of no version")) != version:
            return f"has hydro-gym {found}, and this is {version}. Install the same version on every machine", None
    except ImportError as error:
        return f"cannot import hydro-gym ({error}). Install hydro-gym {version} there", None
    for module in "optimizers.jobs", "benchmarks.comparison":
        try:
            importlib.import_module(module)
        except ImportError:
            return f"has a package {module.partition('.')[0]} that hides hydro-gym's. Start it in another folder", None
    if call is None:
        return None, None
    function, arguments, keywords = pickle.loads(call)
    return None, function(*arguments, **keywords)
