import pytest


@pytest.fixture(scope="module")
def shared_folder(tmp_path_factory):
    """One folder of Minari's for a module, so that a dataset is made once."""
    pytest.importorskip("minari", reason="needs the extra `offline`")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MINARI_DATASETS_PATH", str(tmp_path_factory.mktemp("minari")))
        yield


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    pytest.importorskip("minari", reason="needs the extra `offline`")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", "minari")  # A relative path must work too.
    return tmp_path / "minari"
