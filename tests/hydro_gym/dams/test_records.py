import csv
import hashlib
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest

from hydro_gym.base.errors import InputError
from hydro_gym.dams import records
from hydro_gym.records import read_operations
from tests.invented_dam import invented_days, save


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A server on this machine, with an invented record that stands as Norfork's."""
    (tmp_path / "served").mkdir()
    file = save(invented_days(2016, 2019), tmp_path / "served" / "ResOpsUS_1042.csv")
    weeks, digest = read_operations(file), hashlib.sha256(file.read_bytes()).hexdigest()
    means = (weeks.volume.mean(), weeks.release.mean())
    dam = replace(records.shipped_dams()["norfork"], first_year=2017, sha256=digest, means=means)
    monkeypatch.setitem(records.shipped_dams(), "norfork", dam)

    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=file.parent))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("HYDRO_GYM_RESOPS_URL", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("HYDRO_GYM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    server.file, server.kept = file, tmp_path / "cache" / "resopsus" / file.name
    yield server
    server.shutdown()
    server.server_close()


def test_a_record_is_downloaded_once_with_its_credit(mirror, capsys):
    assert records.recorded("norfork").years == (2017, 2018, 2019)
    out, err = capsys.readouterr()
    assert not out
    assert "Steyaert" in err
    assert "Downloading ResOpsUS_1042.csv" in err
    records.recorded("norfork")
    assert capsys.readouterr() == ("", "")
    mirror.kept.write_text("damaged")
    assert records.record_file("norfork").read_bytes() == mirror.file.read_bytes()


def test_a_download_that_differs_is_missing_or_is_out_of_reach_is_refused_and_not_kept(mirror, monkeypatch):
    mirror.file.write_text(mirror.file.read_text().replace("2018-01-01", "2018-01-02"))
    with pytest.raises(InputError, match=r"differs from the record.*--data"):
        records.recorded("norfork")
    mirror.file.unlink()
    with pytest.raises(InputError, match=r"the server answers 404.*--data"):
        records.recorded("norfork")
    monkeypatch.setenv("HYDRO_GYM_RESOPS_URL", "no-such-protocol:")
    with pytest.raises(InputError, match=r"cannot be reached.*HYDRO_GYM_RESOPS_URL"):
        records.recorded("norfork")
    assert not list(mirror.kept.parent.iterdir())


def test_a_folder_may_hold_the_record_saved_otherwise_but_no_other_record(mirror):
    folder = mirror.file.parent
    mirror.file.write_bytes(mirror.file.read_bytes().replace(b"\n", b"\r\n"))
    assert records.recorded("norfork", folder).years == (2017, 2018, 2019)
    save(invented_days(2016, 2019, seed=1), mirror.file)
    for name, data, message in [
        ("norfork", folder, "differs from the record"),
        ("tiber", folder, "lacks ResOpsUS_300.csv"),
        ("tiber", mirror.file, "not a folder"),
        ("norfolk", folder, "Did you mean 'norfork'"),
    ]:
        with pytest.raises(InputError, match=message):
            records.recorded(name, data)
    assert not mirror.kept.exists()


def test_the_table_agrees_with_its_source_and_pins_the_real_files(gauge):
    rows = list(csv.DictReader(gauge("us-dams/dams.csv").read_text().splitlines()))
    assert [row["dam"] for row in rows] == list(records.shipped_dams())
    for row, dam in zip(rows, records.shipped_dams().values(), strict=True):
        figures = [float(value) for key, value in row.items() if key.endswith(("_year", "_mw", "_m", "_gwh"))]
        np.testing.assert_array_equal([dam.first_year, dam.capacity, *dam.heads, *dam.reported.values()], figures)
        assert hashlib.sha256(gauge(f"us-dams/{dam.file}").read_bytes()).hexdigest() == dam.sha256
