import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=15, database=None)
settings.load_profile("quick")
gc.set_threshold(100_000)  # With torch and JAX loaded, collecting as often as Python would is slow.

ROOT = Path(__file__).parents[1]
GAUGES = Path(os.environ.get("HYDRO_GYM_GAUGES", ROOT.parent / "shared" / "data"))


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep forecasts and datasets out of the developer's folders, and the dams' records from being downloaded."""
    os.environ["HYDRO_GYM_RESOPS_URL"] = "tests-download-nothing:"
    os.environ["HYDRO_GYM_CACHE"] = str(tmp_path_factory.mktemp("cache"))
    os.environ["MINARI_DATASETS_PATH"] = str(tmp_path_factory.mktemp("minari"))


@pytest.fixture(scope="module")
def borrowed_psrs(tmp_path_factory):
    """For a module that needs forecasts of its own rivers, but no good ones. Learning each would take seconds."""
    from hydro_gym.forecast import catalogue
    from tests.strategies import borrowed_psr

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(catalogue, "learn_standard_psr", lambda model: borrowed_psr(model.mean_flow))
        patch.setenv("HYDRO_GYM_CACHE", str(tmp_path_factory.mktemp("borrowed")))
        yield
    catalogue.psr_for.cache_clear()


@pytest.fixture(scope="session")
def gauge():
    """The path of a real gauge file, such as gauge("records/073801_Q.txt"). Skips the test where it is absent."""

    def find(name):
        if not (GAUGES / name).is_file():
            pytest.skip(f"the agency's file {name} is not in the repository; set HYDRO_GYM_GAUGES to its folder")
        return GAUGES / name

    return find


@pytest.fixture(scope="session")
def standard_record(gauge):
    from hydro_gym.inflows import read_record

    return read_record(gauge("records/073801_Q.txt"), years=(1957, 2012))


@pytest.fixture(scope="session")
def samples():
    """The folder that keeps one file of every version of every stored format."""
    return ROOT / "tests" / "samples"


@pytest.fixture(scope="session")
def operators_dataset(gauge):
    """Made once, so that loading it again needs no records."""
    pytest.importorskip("minari", reason="needs the extra `offline`")
    from hydro_gym.datasets import load

    return load("hydro/dams/operators-v0", data=gauge("us-dams/dams.csv").parent)
