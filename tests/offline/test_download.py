"""`ecg-monitor download`, from a mirror on loopback, and the use of what it fetched."""

import json
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import wfdb
from scipy.io import savemat

from models.training import corpus
from monitor.cli import main
from tests.rigs.signals import scenario


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture
def publish(tmp_path, monkeypatch):
    def folder_of(database):
        for page in (f"content/{database}", f"content/{database}/1.0.0"):
            (tmp_path / "site" / page).mkdir(parents=True)
            (tmp_path / "site" / page / "index.html").write_text("<p>\nVersion: 1.0.0</p>\n")
        (folder := tmp_path / f"site/files/{database}/1.0.0").mkdir(parents=True)
        return folder

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=tmp_path / "site")) as server:
        monkeypatch.setenv("ECG_PHYSIONET_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setenv("ECG_DATA", str(tmp_path / "data"))
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield folder_of
        server.shutdown()


def save_challenge_record(folder, name, leads_mv, rate_hz, comments=""):
    """As the challenges do: a MATLAB 4 file, whose samples follow 24 bytes."""
    folder.mkdir(parents=True, exist_ok=True)
    savemat(folder / f"{name}.mat", {"val": np.rint(1000 * np.array(leads_mv)).astype("<i2")}, format="4")
    signals = "".join(
        f"{name}.mat 16+24 1000/mV 16 0 0 0 0 {lead}\n" for lead in ("II", "V")[: len(leads_mv)]
    )
    (folder / f"{name}.hea").write_text(
        f"{name} {len(leads_mv)} {rate_hz} {len(leads_mv[0])}\n{signals}{comments}"
    )


def test_a_database_is_fetched_completed_and_scored(data_dir, publish, tmp_path, capsys):
    site = publish("mitdb")
    for path in (data_dir / "mitdb").glob("100.*"):
        shutil.copy(path, site)
    (site / "RECORDS").write_text("100\n")
    (site / "ANNOTATORS").write_text("atr\treference beats\n")
    assert main(["download", "nodb", "MITDB"]) == 2
    said = capsys.readouterr()
    assert "nodb: no such database" in said.err and "1 records in" in said.out
    fetched = tmp_path / "data/mitdb/100.dat"
    fetched.write_bytes(fetched.read_bytes()[:1000])
    assert main(["download", "mitdb"]) == 0
    assert fetched.read_bytes() == (site / "100.dat").read_bytes()
    capsys.readouterr()
    assert main(["evaluate", str(fetched.parent), "--json", "--jobs", "1"]) == 0
    assert json.loads(capsys.readouterr().out)["results"][0]["gross"]["QRS"]["se"] > 99.9


def test_a_list_cannot_lead_out_of_the_folder(publish, tmp_path, capsys):
    (publish("odd") / "RECORDS").write_text("../../elsewhere\n")
    assert main(["download", "odd"]) == 2
    assert "no file of its own folder" in capsys.readouterr().err and not (tmp_path / "data").exists()


def test_the_challenges_are_scored_and_trained_on_as_downloaded(publish, tmp_path, monkeypatch, capsys):
    icu, hand_held = (publish(f"challenge-{year}") / "training" for year in (2015, 2017))
    lead_mv = np.r_[scenario("sinus", 275).samples_mv, scenario("asystole", 55).samples_mv]
    save_challenge_record(icu, "a103l", [lead_mv, -lead_mv / 2], 250, "#Asystole\n#True alarm\n")
    (icu / "ALARMS").write_text("a103l,Asystole,1\n")
    for name in ("A00001", "A01002"):
        save_challenge_record(
            hand_held / name[:3], name, [scenario("sinus", 30, rate_hz=300).samples_mv], 300
        )
    (hand_held / "REFERENCE-v3.csv").write_text("A00/A00001,N\nA01/A01002,N\n")
    assert main(["download", "cinc2015", "challenge-2017"]) == 0
    capsys.readouterr()
    assert main(["evaluate", "challenge-2015", "challenge-2017", "--json", "--jobs", "1"]) == 0
    alarms, rhythms = json.loads(capsys.readouterr().out)["suites"]
    assert alarms["gross"]["TP"] == 1 and rhythms["records"][0]["rhythm"] == "normal"

    monkeypatch.chdir(tmp_path)
    caches = (corpus._paths, corpus.icu_alarms, corpus.hand_held_rhythms, corpus.read_leads)
    try:
        [cache.cache_clear() for cache in caches]
        assert corpus.icu_alarms() == {"cinc2015/a103l": ("Asystole", True)}
        assert corpus.hand_held_rhythms() == {"cinc2017/A01002": "normal"}
        first, second = (corpus.read_leads(f"cinc2015{lead}/a103l") for lead in ("", "-lead2"))
        assert first.shape == (1, 120 * 256) and np.allclose(second, -first / 2, atol=0.003)
        assert np.ptp(first[0, -1000:]) < 0.3 < np.ptp(first[0, :1000])
        assert wfdb.rdheader(str(tmp_path / "data/cinc2015/training/a103l")).sig_len == 330 * 250
    finally:
        [cache.cache_clear() for cache in caches]
