"""The page in headless Chromium, against a real server, broker and daemon."""

import re
import signal
import sys
import threading

import pytest
from playwright.sync_api import expect

from tests.rigs.dashboard import TOKEN, Dashboard, alarm, payload, vitals
from tests.rigs.processes import wait_for

NO_NUMBER = "\N{EN DASH} \N{EN DASH}"
MARKUP = "<img src=x onerror=alert(1)>"
# All that is written on any canvas.
NOTE_WORDS = """
window.words = new Set();
const fillText = CanvasRenderingContext2D.prototype.fillText;
CanvasRenderingContext2D.prototype.fillText = function (text, ...at) {
  words.add(String(text));
  fillText.call(this, text, ...at);
};
"""
HIGH, MEDIUM, LOW = [880] * 10, [660] * 3, [523] * 2
COUNT_INK = """(canvas, [red, green]) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const isInk = (at) => data[at + 3] > 99 && Math.abs(data[at] - red) + Math.abs(data[at + 1] - green) < 40;
  return data.filter((_, at) => at % 4 === 0 && isInk(at)).length;
}"""
GREEN, BLACK, PINK = [0x3D, 0xF5], [0x11, 0x11], [0xFF, 0x8A]
SKY, BLUE = [0x6C, 0xC4], [0x03, 0x69]


@pytest.fixture
def beds(broker):
    """Sends any message. Each bed in `beds.alive` sends vitals until it is taken out."""
    client, done = broker.subscribe()._client, threading.Event()

    def send(bed, topic, data):
        if topic == "alarms":
            send.known.add(bed)
        client.publish(f"ecg/{bed}/{topic}", data, qos=1, retain=topic == "alarms")

    def keep_alive():
        while not done.wait(0.25):
            for bed in list(send.alive):
                if bed not in send.known:
                    send(bed, "alarms", payload(alarms=[]))
                send(bed, "vitals", vitals(heart_rate=172))

    send.alive, send.known = {"bed1"}, set()
    thread = threading.Thread(target=keep_alive)
    thread.start()
    yield send
    done.set()
    thread.join()


def wait_for_ink(page, selector, colour, pixels):
    wait_for(lambda: page.locator(selector).evaluate(COUNT_INK, colour) > pixels, f"ink on {selector}")


def wait_for_tones(page, burst):
    wait_for(lambda: page.evaluate("tones.splice(0)")[-len(burst) :] == burst, f"the tones {burst}")


def test_a_real_bed_from_first_trace_to_crash(page, spawn, broker, board, daemon):
    subscriber = broker.subscribe()
    dashboard = Dashboard(spawn, broker.url)
    page.goto(dashboard.url)
    expect(page.locator("#empty")).to_be_visible()
    board("--scenario", "vt", "--speed", 6)
    bedside = daemon()
    wait_for_ink(page, "#monitor canvas", GREEN, 1000)
    expect(page.locator("#monitor .banner")).to_contain_text("!!! Ventricular tachycardia")
    expect(page.locator("#monitor .tile")).to_have_css("border-top-color", "rgb(227, 20, 31)")
    wait_for(lambda: page.inner_text(".rate b") in map(str, range(160, 180)), "the rate of VT")
    assert page.inner_text(".rhythm span") == "VT" and page.get_attribute(".rate", "data-priority") == "high"
    wait_for_ink(page, "#monitor canvas", PINK, 30)  # The V labels.

    page.click("#pause")
    subscriber.wait_for("alarms", audio_paused=True)
    expect(page.locator(".paused")).to_contain_text("Audio paused")
    page.click("#acknowledge")
    subscriber.wait_for("alarm", name="ventricular_tachycardia", state="acknowledged")
    expect(page.locator("#monitor .banner")).to_contain_text("✓ !!! Ventricular tachycardia")

    page.locator("#history button", has_text="Ventricular tachycardia").filter(has_text="Strip").click()
    wait_for_ink(page, "#strip canvas", BLACK, 500)
    page.click("#strip .close")
    page.click("text=1 h")
    wait_for_ink(page, "#trend", GREEN, 0)

    bedside.stop(signal.SIGKILL)
    expect(page.locator(".cover strong")).to_have_text("OFFLINE")
    assert page.inner_text(".rate b") == NO_NUMBER
    assert "Last known" in page.inner_text("#monitor")
    assert page.is_disabled("#acknowledge")


def test_nothing_looks_live_when_a_part_falls_silent(page, spawn, broker, beds):
    dashboard = Dashboard(spawn, broker.url)
    page.goto(dashboard.url)
    page.click("#clock")
    rate, cover, outage = map(page.locator, (".rate b", ".cover strong", "#outage"))
    expect(rate).to_have_text("172")
    expect(cover).to_have_text("NO TRACE")
    beds.alive.clear()
    expect(cover).to_have_text("NO UPDATES")
    assert rate.inner_text() == NO_NUMBER
    wait_for_tones(page, MEDIUM)
    page.click("#silence")
    expect(page.locator("#silence")).to_be_hidden()
    beds.alive.add("bed1")

    # A frozen process closes no socket, so only the silence gives it away.
    for process, name in ((broker.process, "BROKER"), (dashboard.process, "SERVER")):
        expect(rate).to_have_text("172")
        page.evaluate("tones.length = 0")
        process.popen.send_signal(signal.SIGSTOP)
        expect(outage).to_contain_text(f"{name} IS LOST")
        assert (rate.inner_text(), cover.inner_text()) == (NO_NUMBER, "NOT LIVE")
        wait_for_tones(page, MEDIUM)
        process.popen.send_signal(signal.SIGCONT)
    dashboard.process.stop(signal.SIGKILL)
    beds.alive = {"bed2"}
    Dashboard(spawn, broker.url, port=dashboard.port)
    expect(page.locator("#census")).to_have_text("1 of 2 monitored")
    expect(page.locator("[data-bed=bed2] .rate b")).to_have_text("172")
    expect(outage).to_be_hidden()


def test_the_ward_orders_and_sounds_alarms_and_shows_text_as_text(page, spawn, broker, beds):
    beds.alive |= {"bed2", "bed10", "__proto__"}
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(Dashboard(spawn, broker.url).url + "#ward")
    page.click("#clock")
    expect(page.locator("#calls")).to_have_text("No alarms")
    for bed, priority, burst in (("bed1", "low", LOW), ("bed2", "medium", MEDIUM), ("bed10", "high", HIGH)):
        beds(bed, "alarms", payload(alarms=[alarm(name=MARKUP, message=MARKUP, priority=priority)]))
        wait_for_tones(page, burst)
    expect(page.locator("#census")).to_have_text("4 of 4 monitored")
    tiles = sorted(page.locator(".tile").all(), key=lambda tile: tile.bounding_box()["y"])
    assert [tile.get_attribute("data-bed") for tile in tiles] == ["bed10", "bed2", "bed1", "__proto__"]
    digits_fit = "digits => digits.scrollWidth <= digits.parentNode.clientWidth"
    assert tiles[0].locator(".rate b").evaluate(digits_fit)

    tiles[0].click()
    page.click("#history button")
    expect(page.locator("#strip p")).to_contain_text(MARKUP)
    assert MARKUP in page.inner_text("#monitor .banner")
    assert page.locator("img").count() == 1  # The logo.
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.click("#strip .close")

    page.click("#acknowledge")  # No daemon answers.
    expect(page.locator("#command-result")).to_contain_text("did not confirm")
    pause = {"audio_paused": True, "audio_paused_until": "2030-01-01T00:02:00Z"}
    beds("bed10", "alarms", payload(alarms=[alarm()], **pause))
    wait_for_tones(page, MEDIUM)  # Another bed's alarm is not paused.
    beds("bed2", "alarms", payload(alarms=[alarm(priority="medium", acknowledged=True)]))
    wait_for_tones(page, LOW)
    beds("bed10", "alarms", payload(alarms=[alarm(name="leads_off", priority="medium")]))
    expect(page.locator("#monitor .cover strong")).to_have_text("NOT MONITORED")
    assert page.inner_text("#monitor .rate b") == NO_NUMBER


def test_it_says_that_sound_is_blocked_and_asks_for_the_token(page, spawn, broker, beds, tmp_path):
    (tmp_path / "token").write_text(TOKEN)
    dashboard = Dashboard(spawn, broker.url, "--token-file", tmp_path / "token")
    with page.expect_response("**/api/changes"):  # Any question to the page would count as a press.
        page.goto(dashboard.url)
    expect(page.locator("#sound-blocked")).to_be_visible()
    page.click("#sound-blocked")
    expect(page.locator("#sound-blocked")).to_be_hidden()
    for token, selector, text in (
        ("wrong", "#login p", "That token was refused."),
        (TOKEN, ".rate b", "172"),
    ):
        page.fill("#login input", token)
        page.click("#login button")
        expect(page.locator(selector)).to_have_text(text)
    page.reload()
    expect(page.locator(".rate b")).to_have_text("172")


def test_the_demo_shows_its_progress_until_it_monitors(page, spawn, tmp_path):
    # The daemon alone is held back, as compiling holds it, until the file is removed.
    hold = tmp_path / "hold"
    hold.touch()
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys, time\n"
        f"while 'run' in sys.orig_argv and os.path.exists({str(hold)!r}):\n    time.sleep(0.05)\n"
    )
    demo = spawn("env", f"PYTHONPATH={tmp_path}", sys.executable, "-m", "monitor", "demo")
    try:
        demo.wait_for_output("Not monitoring yet")
        page.goto(re.search(r"Dashboard: (\S+)", demo.output)[1])
        expect(page.locator("#empty")).to_have_text(re.compile(r"^Not monitoring yet: .*, \d+ s$"))
        expect(page.locator("#empty")).not_to_have_text(page.inner_text("#empty"))
        assert page.is_visible("#empty") and "No alarms" not in page.inner_text("body")
        wait_for(lambda: demo.output.count("Not monitoring yet") > 1, "more progress in the terminal")
        hold.unlink()
        demo.wait_for_output("ALARM")
        expect(page.locator("#census")).to_have_text("1 of 1 monitored")
        assert page.is_hidden("#empty") and "Not monitoring" not in demo.output.partition("beat N")[2]
    finally:
        assert demo.stop(signal.SIGINT) == 0


def test_pulses_are_marked_no_scale_is_claimed_and_a_faulty_board_is_not_monitored(page, spawn, broker, beds):
    page.add_init_script(NOTE_WORDS)
    page.goto(Dashboard(spawn, broker.url).url)
    expect(page.locator(".rate b")).to_have_text("172")
    trace = {"rate_hz": 256, "samples_mv": [0.1] * 1024, "calibrated": False, "pulses": [2, 3, 4]}
    wait_for(
        lambda: (
            beds("bed1", "wave", payload(**trace))
            or page.locator("#monitor canvas").evaluate(COUNT_INK, SKY) > 50
        ),
        "the pulses' marks",
    )
    fault = alarm(name="board_fault", priority="technical")
    beds("bed1", "alarms", payload(alarms=[fault]))
    beds("bed1", "strip", payload(id=fault["id"], onset_t=2, **trace))
    expect(page.locator(".cover")).to_have_text("NOT MONITOREDThe board is faulty")
    expect(page.locator("#census")).to_contain_text("0 of 1 monitored")
    assert page.inner_text(".rate b") == NO_NUMBER
    page.locator("#history button", has_text="Strip").click()
    wait_for_ink(page, "#strip canvas", BLUE, 50)
    words = page.evaluate("[...words]")
    assert "25 mm/s · uncalibrated" in words and not any("mV" in text for text in words)
