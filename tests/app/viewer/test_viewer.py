import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from importlib import metadata
from urllib.parse import urlsplit

import pytest
from click.testing import CliRunner
from reference import P53

from cryptfate import InputError, Parameters
from cryptfate.cli.main import main
from cryptfate.crypt.structures import make_process
from cryptfate.moran.process import Process
from cryptfate.viewer.controls import opening, read
from cryptfate.viewer.odds import compared, odds
from cryptfate.viewer.playback import SECONDS, Playhead, RecordedRun

CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
TITLE = "<script>alert(1)</script> & $5"
SCENARIO = f"""
title = "{TITLE}"
[parameters]
n_sc = 5
n_dc = 5
r_mut = 0.96
u_mut = 0.25
eta_mut = 0.12
[fixation]
"""


@pytest.fixture
def page():
    """A page that may reach loopback only. Its `faults` list all that went wrong."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None and "CI" not in os.environ:
        pytest.skip("there is no chromium on PATH")
    assert chromium, "CI must have chromium on PATH"
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)  # the first solve may have to compile
    faults = []

    def guard(route):
        if urlsplit(route.request.url).hostname == "127.0.0.1":
            route.continue_()
        else:
            faults.append(f"request to {route.request.url}")
            route.abort()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(120_000)
        page.context.route("**/*", guard)
        page.context.route_web_socket(
            lambda url: urlsplit(url).hostname != "127.0.0.1",
            lambda route: faults.append(f"socket to {route.url}"),  # it is left unconnected
        )
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("response", lambda r: r.status >= 400 and faults.append(f"{r.status} {r.url}"))
        page.faults = faults
        yield page
        browser.close()


@contextmanager
def viewer(folder, *arguments):
    """The address of a running `cryptfate view`, which must then stop cleanly on Ctrl-C."""
    log = folder / "errors.txt"
    with (
        log.open("w") as errors,
        subprocess.Popen(
            [sys.executable, "-m", "cryptfate", "view", *arguments, "--port", "0"],
            cwd=folder,
            env=os.environ | {"SOLARA_HOME": str(folder / "solara")},
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            # A test run in the background of a shell would hand down "ignore Ctrl-C".
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        ) as server,
    ):
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())
            assert address, log.read_text()
            yield address[0]
            server.send_signal(signal.SIGINT)
            assert server.wait(60) == 130
        finally:
            server.kill()
    assert log.read_text().strip() == "Stopped."


@contextmanager
def busy_machine():
    command = [sys.executable, "-c", "while True: pass"]
    spinners = [subprocess.Popen(command) for _ in range(min(2, os.cpu_count()))]
    try:
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.wait()


def test_the_viewer_in_a_browser(page, tmp_path):
    from playwright.sync_api import expect

    def button(name):
        return page.get_by_role("button", name=name, exact=True)

    def enter(label, text):
        page.get_by_label(label, exact=True).fill(text)
        page.get_by_label(label, exact=True).press("Enter")

    def choose(label, option):
        page.locator(".v-select", has_text=label).click()
        page.get_by_role("option", name=option).click()

    state, picture = page.locator(".crypt-state"), page.locator(".crypt-run img")
    rings = page.locator(".crypt-odds-two-ring .crypt-value")
    mixed = page.locator(".crypt-odds-well-mixed .crypt-value")
    eta = "Dedifferentiation chance, η, mutant"
    (tmp_path / "small.toml").write_text(SCENARIO)
    with viewer(tmp_path, "small.toml") as address:
        page.goto(address)
        expect(state).to_contain_text("After 0 steps")
        expect(page.locator(".crypt-title")).to_have_text(TITLE)
        expect(rings).to_have_text("0.3900")  # the reference values at 5+5
        expect(mixed).to_have_text("0.3978")
        for part in (picture, page.get_by_label(eta), rings, mixed):
            expect(part).to_be_in_viewport(ratio=1)

        before = picture.get_attribute("src")
        button("Step").click()
        expect(state).to_contain_text(re.compile("after 1 step ", re.IGNORECASE))
        expect(picture).not_to_have_attribute("src", before)

        enter(eta, "0")
        ratio = 0.5 / (0.96 * 0.75)  # without dedifferentiation the SCs are a Moran process
        expect(rings).to_have_text(f"{(1 - ratio) / (1 - ratio**5):.4f}")
        choose("The mutant starts as", "several cells")
        enter("Stem", "9")
        expect(page.locator(".v-alert")).to_contain_text("start = 9,0 is larger than the crypt")
        choose("The mutant starts as", "one stem cell")

        page.get_by_label("Seed").fill("3")  # the press itself leaves the field
        button("Next run that fixes").click()
        expect(page.locator(".crypt-origin")).to_contain_text(re.compile("selected .* seed 4"))
        button("Rewind").click()
        with busy_machine():
            for _ in range(5):
                expect(state).to_contain_text("After 0 steps")
                button("Play").click()
                # No speed is asked for here, only less than the 15 s that a freeze lasts.
                expect(state).not_to_contain_text("After 0 steps", timeout=12_000)
                button("Pause").click(timeout=12_000)
                expect(button("Play")).to_be_visible(timeout=12_000)
                paused = state.inner_text()
                page.wait_for_timeout(200)
                assert state.inner_text() == paused
                button("Rewind").click()

        choose("The mutant starts as", "several cells")
        enter("Stem", "5")
        expect(rings).to_have_text("1.000")
        button("Play").click()
        expect(state).to_contain_text("The mutant is fixed")

        choose("Structure", "belt")
        choose("The mutant starts as", "one cell in a row")
        expect(page.locator(".crypt-odds-belt .crypt-value")).to_have_text("0.1840")
        expect(page.get_by_label(eta)).to_have_count(0)
        button("Step").click()
        expect(state).to_contain_text(re.compile("after 1 step ", re.IGNORECASE))

        expect(page.locator(".v-alert")).to_have_count(0)
        assert "Traceback" not in page.locator("body").inner_text()
        assert page.faults == []


def test_a_busy_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = CliRunner().invoke(main, ["view", "--port", str(port)])
    assert result.exit_code == 2
    assert f"port = {port} is in use" in result.stderr


@pytest.mark.parametrize("version", [None, "3.0.0"])
def test_without_the_extra_it_says_what_to_install(monkeypatch, version):
    def installed(name):
        if version is None:
            raise metadata.PackageNotFoundError(name)
        return version

    monkeypatch.setattr(metadata, "version", installed)
    result = CliRunner().invoke(main, ["view"])
    assert result.exit_code == 2
    assert 'pip install ".[view]"' in result.stderr


def test_a_scenario_past_the_limit_is_refused_before_serving(tmp_path):
    path = tmp_path / "large.toml"
    path.write_text(SCENARIO.replace("n_dc = 5", "n_dc = 5000"))
    result = CliRunner().invoke(main, ["view", str(path), "--port", "0"])
    assert result.exit_code == 2
    assert "limit of 1,000 cells" in result.stderr


def test_the_settings_give_back_the_process():
    values = {"n_dc": 60, "r_mut": 7.5, "r_dc_wt": 0.3, "eta_mut": 0.0709}
    process = make_process(values, "complete", "death-birth", 0.1, ["1:2 eta=0.5", "3:4 u_wt=0.1"])
    assert read(opening(process.keywords())).process == process


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [("seed", "lucky", "not a number"), ("n_dc", "5000", "1,000 cells"), ("r_mut", " ", "r_mut")],
)
def test_a_bad_setting_is_named(name, text, cause):
    with pytest.raises(InputError, match=cause):
        read(opening({}) | {name: text})


@pytest.mark.parametrize("frames_a_second", [2, 30])
def test_a_takeover_plays_for_the_same_time_on_any_machine(frames_a_second):
    head, frames = Playhead(is_playing=True).at(0, 5000), 0
    while head.is_playing:
        frames += 1
        head = head.at(frames / frames_a_second, 5000)
    assert head.step == 5000
    assert frames / frames_a_second == pytest.approx(SECONDS, abs=0.05)
    assert head.playing(5000).step == 0


def test_the_last_frame_shows_the_end_of_the_run():
    run = RecordedRun(read(opening(P53 | {"seed": 1})), until_fixed=True)
    run.show(run.history.steps)
    curves = run.scene.figure.axes[1].patches
    assert [curve.get_data().values[-1] for curve in curves] == [10, 10]
    assert (run.history.fate_at(0), run.history.fate_at(run.history.steps)) == ("running", "fixed")


def test_odds_that_are_slow_to_solve_are_simulated():
    process = Process(Parameters(n_sc=20, n_dc=30, r_mut=1.1, eta_mut=0.1), "two-ring")
    rings, mixed = (odds(*each) for each in compared(process, "sc"))
    assert "±" in rings.value
    assert "simulated runs" in rings.notes[0]
    assert mixed.notes[0].startswith("exact")
    assert len(compared(Process(Parameters(**P53)), "sc")) == 1
