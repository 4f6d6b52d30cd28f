"""The page is never calm in doubt: real daemons, Mosquitto, the dashboard and a browser."""

import signal

import pytest
from playwright.sync_api import expect

from firmware_sim.scenarios import synthesise
from tests.rigs.dashboard import Dashboard
from tests.rigs.processes import wait_for, write_record

LOGIN = ("--username", "bed1")


@pytest.mark.parametrize(
    "refused", [("bed1", "#"), ("bed1", "alarms"), ("dashboard", "alarms")], ids=" ".join
)
def test_an_asystole_behind_an_acl_is_never_calm_and_is_not_lost(
    page, spawn, stopped_broker, board, daemon, refused
):
    broker = stopped_broker
    broker.refuse(None)
    broker.start()
    page.goto(Dashboard(spawn, broker.url, "--username", "dashboard").url)
    heart = board("--scenario", "sinus", "--speed", 2)
    bedside, calls = daemon(*LOGIN), page.locator("#calls")
    expect(calls).to_have_text("No alarms")
    broker.refuse(refused)
    expect(calls).to_contain_text("ALARMS UNKNOWN" if refused[1] == "alarms" else "NO UPDATES")
    assert page.inner_text("#census") == "0 of 1 monitored"
    if refused[0] == "bed1":
        bedside.wait_for_output("ALARM delivery_failed")
    heart.stop(signal.SIGTERM)
    board("--scenario", "asystole", "--speed", 10)
    bedside.wait_for_output("ALARM asystole")
    if refused[1] == "alarms":
        expect(calls).to_contain_text("Last known: !!! Asystole")
    broker.refuse(None)
    expect(calls).to_have_text("bed1 · !!! Asystole")
    expect(page.locator("#history button", has_text="Asystole")).to_contain_text("Strip")
    expect(page.locator("#history p").first).to_contain_text("Not heard for")
    if refused[0] == "bed1":
        bedside.wait_for_output("delivery_failed cleared")


def test_the_first_daemon_keeps_its_name_through_a_broker_restart_and_a_crash(
    page, spawn, broker, board, daemon, tmp_path
):
    page.goto(Dashboard(spawn, broker.url).url)
    board("--scenario", "vf", "--speed", 5)
    first, monitor = daemon(), page.locator("#monitor")
    expect(monitor).to_contain_text("Ventricular fibrillation")
    second = daemon(source=write_record(tmp_path / "other", synthesise("sinus", 250, 600).samples_mv))
    second.wait_for_output("ALARM duplicate_bed")
    expect(monitor).to_contain_text("DUPLICATE BED")
    broker.process.stop(signal.SIGKILL)
    broker.start()
    subscriber = broker.subscribe()
    run = subscriber.wait_for("alarms")["run"]
    first.stop(signal.SIGKILL)
    again = daemon()
    wait_for(lambda: subscriber.bodies("alarms")[-1]["run"] != run, "the restart")
    second.wait_for_output("beat N")
    assert "publishing to" not in second.output and "duplicate_bed" not in first.output + again.output
    second.stop(signal.SIGTERM)
    expect(monitor).not_to_contain_text("DUPLICATE BED")


def test_a_dead_bed_outlives_every_restart_until_a_person_removes_it(
    page, spawn, broker, board, daemon, inbox
):
    flags = ("--notify", inbox.ntfy_url("ward"))
    dashboard = Dashboard(spawn, broker.url, *flags)
    page.goto(dashboard.url)
    board("--scenario", "vf", "--speed", 5)
    bedside, monitor = daemon(), page.locator("#monitor")
    expect(page.locator("#history button", has_text="fibrillation")).to_contain_text("Strip")
    wait_for(lambda: any(line.startswith("bed1: ventricular fibrillation") for line in inbox.lines()))
    for process in (broker.process, bedside, dashboard.process):
        process.stop(signal.SIGKILL)
    expect(page.locator("#outage")).to_be_visible()
    broker.start()
    Dashboard(spawn, broker.url, *flags, port=dashboard.port)
    expect(monitor).to_contain_text("NO UPDATES")
    expect(monitor).to_contain_text("Last known: !!! Ventricular fibrillation")
    expect(page.locator("#history button", has_text="fibrillation")).to_contain_text("Strip")
    wait_for(lambda: any(line.startswith("bed1: bed unheard") for line in inbox.lines()), "a notification")
    page.click("#silence")
    wait_for(lambda: "bed1/unreachable" in dashboard.changes()["silenced"], "the server to fall silent")
    page.on("dialog", lambda dialog: dialog.accept())
    page.click("#remove")
    expect(page.locator("#empty")).to_be_visible()


def test_a_lost_signal_is_no_recovery_and_a_replay_says_that_it_has_finished(
    page, spawn, broker, daemon, tmp_path
):
    samples_mv = synthesise("vf", 250, 50).samples_mv
    samples_mv[30 * 250 :] = float("nan")
    dashboard = Dashboard(spawn, broker.url, "--alarm-command", "false")
    page.goto(dashboard.url)
    wait_for(lambda: dashboard.changes()["broker_up"])
    assert daemon("--speed", 10, source=write_record(tmp_path / "arrest", samples_mv)).wait() == 0
    expect(page.locator(".cover strong")).to_have_text("FINISHED")
    expect(page.locator("#monitor")).to_contain_text("Ventricular fibrillation (not known if ended)")
    expect(page.locator("#history button", has_text="fibrillation")).to_contain_text("not known if ended")
    assert "OFFLINE" not in page.inner_text("body")
    expect(page.locator("#own-faults")).to_contain_text("false ended with status 1")
