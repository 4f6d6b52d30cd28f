"""Control from the page, and the worst first."""

from playwright.sync_api import expect

from tests.rigs.dashboard import Dashboard, alarm, payload, vitals
from tests.rigs.processes import wait_for


def test_limits_priorities_marks_and_standby(page, spawn, broker, board, daemon):
    page.goto(Dashboard(spawn, broker.url).url)
    board("--scenario", "sinus", "--speed", 4)
    daemon("--label", "<b>Ann</b>", "--patient", "child")
    monitor, history = page.locator("#monitor"), page.locator("#history")
    expect(page.locator("#calls")).to_have_text("<b>Ann</b> · !! Bradycardia")
    assert (page.inner_text(".rate i"), page.get_attribute(".rate", "data-priority")) == (
        "75\N{EN DASH}160",
        "medium",
    )
    expect(page.locator("#findings li", has_text="Wide QRS")).to_contain_text("no")
    assert page.locator("#findings .present").all_inner_texts() == ["Slow rate\nyes"]

    page.click("#limits")
    page.fill("[name=bradycardia_bpm]", "55")
    page.click("text=Apply")
    expect(page.locator("#limits-dialog [role=alert]")).to_contain_text("must not be above")
    page.fill("[name=extreme_bradycardia_bpm]", "45")
    page.click("text=Switch off or lower")
    assert page.locator("select[name=asystole]").count() == 0
    page.select_option("[name=atrial_fibrillation]", "off")
    page.click("text=Apply")
    expect(page.locator("#calls")).to_have_text("No alarms")
    expect(monitor).to_contain_text("Atrial fibrillation OFF")
    expect(history).to_contain_text("bradycardia_bpm 75 to 55")

    page.click("#mark")
    page.fill("[name=note]", "<i>dizzy</i>")
    page.click("text=Mark now")
    expect(history.locator("button", has_text="<i>dizzy</i>")).to_contain_text("Strip")
    trend = page.locator("#trend")
    trend.click(position={"x": trend.bounding_box()["width"] - 5, "y": 26})
    expect(page.locator("#strip h2")).to_contain_text("Marked symptom")
    with page.expect_download() as saving:
        page.click("#save-strip")
    assert (
        saving.value.suggested_filename.startswith("bed1-mark-")
        and saving.value.path().stat().st_size > 10_000
    )
    page.click("#strip .close")

    page.click("#standby")
    page.click("text=Go on standby")
    expect(page.locator(".cover strong")).to_have_text("STANDBY")
    assert (page.inner_text("#calls"), page.inner_text("#census")) == (
        "<b>Ann</b> · STANDBY",
        "0 of 1 monitored",
    )
    page.click("text=Resume monitoring")
    expect(page.locator("#calls")).to_have_text("No alarms")
    expect(history).to_contain_text("Monitoring resumed")


def test_the_worst_bed_comes_first_unless_the_order_is_fixed(page, spawn, broker):
    page.goto(Dashboard(spawn, broker.url).url + "#ward")
    client = broker.subscribe()._client
    ended = [
        alarm(id=name, name=name, active=False)
        for name in ("extreme_tachycardia", "ventricular_fibrillation")
    ]
    beds = {
        "a": ended,
        "b": [alarm(name="extreme_bradycardia")],
        "c": [alarm(name="ventricular_fibrillation", acknowledged=True)],
    }

    def places():
        for bed, alarms in beds.items():
            client.publish(f"ecg/{bed}/vitals", vitals(rhythm="other"))
            client.publish(f"ecg/{bed}/alarms", payload(alarms=alarms))
        tiles = sorted(page.locator(".tile").all(), key=lambda tile: tile.bounding_box()["y"])
        return "".join(tile.get_attribute("data-bed") for tile in tiles)

    wait_for(lambda: places() == "cba" and page.inner_text("[data-bed=c] .rhythm span") == "VF")
    expect(page.locator("[data-bed=a] .banner")).to_contain_text("Ventricular fibrillation (ended)")
    expect(page.locator("[data-bed=a]")).to_have_css("border-top-style", "dashed")
    page.check("#fixed-order input")
    page.reload()
    wait_for(lambda: places() == "abc")
