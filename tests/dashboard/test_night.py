"""A bed's night, from the dashboard's own store."""

from datetime import datetime, timedelta

from playwright.sync_api import expect

from monitor.dashboard.store import Store
from tests.rigs.dashboard import Clocked, Dashboard, alarm, payload
from tests.rigs.signals import scenario


def store_a_night(folder):
    """Heard for an hour from 23:00, with two pauses, VT and a symptom. The asystole was in the afternoon."""
    midnight = datetime.now().replace(hour=0, minute=0, second=0, microsecond=0)
    folder.mkdir()
    ward = Clocked(Store(folder), (midnight - timedelta(hours=9)).timestamp())

    def happen(number, name, priority):
        for state in ("raised", "cleared"):
            time = datetime.fromtimestamp(ward.now_s).astimezone().isoformat()
            ward.send(
                "alarm",
                payload(
                    **alarm(
                        id=f"a-{number}", name=name, priority=priority, state=state, message="<b>why</b>"
                    ),
                    time=time,
                ),
            )
            ward.live(10)

    happen(0, "asystole", "high")
    ward.now_s = (midnight - timedelta(hours=1)).timestamp()
    for number, (name, priority) in enumerate(
        [("pause", "medium"), ("ventricular_tachycardia", "high"), ("pause", "medium")], 1
    ):
        ward.live(1180)
        happen(number, name, priority)
    ward.send(
        "strip",
        payload(
            id="a-2",
            onset_t=7,
            rate_hz=250,
            samples_mv=scenario("vt", 20).samples_mv[1500:].round(3).tolist(),
        ),
    )
    ward.save()
    ward.store.close()


def test_last_night_is_one_press_away(page, spawn, broker, tmp_path):
    store_a_night(tmp_path / "store")
    page.goto(Dashboard(spawn, broker.url, "--state-dir", tmp_path / "store").url)
    page.click("#open-night")
    rows = page.locator("#night-findings button")
    expect(rows.locator("b")).to_have_text(["!!! Ventricular tachycardia", "!! Pause"])
    expect(rows.last).to_contain_text("2 times, first at")
    expect(page.locator("#night-watched")).to_contain_text("A heart rate came for 1 h 0 min of")
    expect(page.locator("#night-watched")).to_contain_text("there was none")
    expect(page.locator("#night-strips figcaption")).to_contain_text("<b>why</b>")

    page.click("#night-earlier")
    expect(page.locator("#night-watched")).to_have_text("No heart rate came in this time.")
    assert page.inner_text("#night-findings") == ""
    page.fill("#night-to", "2001-01-01T00:00")
    expect(page.locator("#night-watched")).to_contain_text("Choose a start")
