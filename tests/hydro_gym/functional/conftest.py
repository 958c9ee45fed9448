import pytest


@pytest.fixture
def jax():
    """Compiling is most of these tests' time, so it is done without optimising."""
    jax = pytest.importorskip("jax", reason="needs the extra `jax`")
    jax.config.update("jax_disable_most_optimizations", True)
    yield jax
    jax.config.update("jax_disable_most_optimizations", False)


@pytest.fixture
def jax64(jax):
    jax.config.update("jax_enable_x64", True)
    yield jax
    jax.config.update("jax_enable_x64", False)


@pytest.fixture
def torch():
    return pytest.importorskip("torch", reason="needs the extra `rl`")
