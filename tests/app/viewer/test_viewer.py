import io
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

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image
from reference import P53

from cryptfate import Parameters
from cryptfate.cli.main import main
from cryptfate.crypt.structures import make_process
from cryptfate.moran.process import Process
from cryptfate.viewer.address import read_address, write_address
from cryptfate.viewer.controls import SettingError, in_page_words, opening, read
from cryptfate.viewer.odds import compared, odds
from cryptfate.viewer.opening import choose_opening
from cryptfate.viewer.playback import SECONDS, Playhead, RecordedRun

CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
LAPTOP = {"width": 1366, "height": 768}
ETA, START = "Dedifferentiation chance, η, mutant", "The mutant starts as"
RATE = "Stem-cell replacements a day"
TITLE = "<script>alert(1)</script> & $5"
SCENARIO = f"""
title = "{TITLE}"
[parameters]
n_sc = 5
n_dc = 5
r_mut = 0.96
u_mut = 0.25
eta_mut = 0.12
[fit]
observed = 0.39
replacement_rate = "1.3/year"
"""


@pytest.fixture
def browser_page():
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
        page = browser.new_page(viewport=LAPTOP)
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


@pytest.fixture
def address(tmp_path):
    (tmp_path / "small.toml").write_text(SCENARIO)
    with viewer(tmp_path, "small.toml") as address:
        yield address


class User:
    def __init__(self, page):
        from playwright.sync_api import expect

        self.page, self.expect = page, expect
        self.state, self.origin = page.locator(".crypt-state"), page.locator(".crypt-origin")
        self.picture, self.error = page.locator(".crypt-run img"), page.locator(".v-alert")
        self.rings = page.locator(".crypt-odds-two-ring .crypt-value")

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def enter(self, label, text):
        self.field(label).fill(text)
        self.field(label).press("Enter")

    def choose(self, label, option):
        self.page.locator(".v-select", has_text=label).click()
        self.page.get_by_role("option", name=option).click()


def test_the_viewer_in_a_browser(browser_page, address):
    """One visit, as a server and a page take long to start. Each part goes on from the last."""
    browser_page.goto(address)
    user = User(browser_page)
    for part in (
        sees_the_scenario_and_what_is_left_out,
        is_told_at_once_of_a_chance_of_0,
        sees_which_field_is_wrong,
        gets_a_selected_run_back,
        plays_and_pauses_on_a_busy_machine,
        sees_an_injury_in_the_unit_of_the_axis,
        changes_the_structure,
        shares_a_takeover_of_a_large_crypt,
    ):
        part(user)
    user.expect(user.error).to_have_count(0)
    assert "Traceback" not in browser_page.locator("body").inner_text()
    assert browser_page.faults == []


def sees_the_scenario_and_what_is_left_out(user):
    page, expect = user.page, user.expect
    mixed = page.locator(".crypt-odds-well-mixed .crypt-value")
    expect(user.state).to_contain_text("After 0 steps (0 years)")  # as the axis is in years
    expect(page.locator(".crypt-title")).to_have_text(TITLE)
    expect(user.field(RATE)).to_have_value("1.3/year")
    expect(page.locator(".crypt-about")).to_contain_text("leaves out the fitted values")
    expect(user.rings).to_have_text("0.3900")  # the reference values at 5+5
    expect(mixed).to_have_text("0.3978")
    for part in (user.picture, user.field(ETA), user.rings, mixed):
        expect(part).to_be_in_viewport(ratio=1)

    before = user.picture.get_attribute("src")
    user.button("Step").click()
    expect(user.state).to_contain_text(re.compile("after 1 step ", re.IGNORECASE))
    expect(user.picture).not_to_have_attribute("src", before)

    user.enter(ETA, "0")
    ratio = 0.5 / (0.96 * 0.75)  # without dedifferentiation the SCs are a Moran process
    expect(user.rings).to_have_text(f"{(1 - ratio) / (1 - ratio**5):.4f}")
    expect(page.locator(".crypt-title")).to_have_text(f"Changed from: {TITLE}")


def is_told_at_once_of_a_chance_of_0(user):
    user.choose(START, "one differentiated cell")
    user.expect(user.rings).to_have_text("0")
    user.button("Next run that fixes").click()
    user.expect(user.page.locator(".crypt-shortfall")).to_contain_text("can never take the crypt")


def sees_which_field_is_wrong(user):
    page, expect = user.page, user.expect
    user.choose(START, "several cells")
    user.enter("Stem", "0,5")
    expect(user.error).to_have_text("“Stem” needs a whole number from 0 to 5, with no comma.")
    expect(user.field("Other")).to_have_value("0")

    page.set_viewport_size({"width": 375, "height": 600})
    user.enter("Stem cells", "")
    expect(user.error).to_have_text("“Stem cells” needs a whole number from 1 to 1,000.")
    expect(page.locator("[aria-invalid=true]")).to_have_attribute("aria-label", "Stem cells")
    for part in (user.error, user.field("Stem cells")):
        expect(part).to_be_in_viewport(ratio=1)
    page.set_viewport_size(LAPTOP)
    user.enter("Stem cells", "5")
    user.choose(START, "one stem cell")


def gets_a_selected_run_back(user):
    def first_step():
        user.button("Rewind").click()
        user.expect(user.state).to_contain_text("After 0 steps")
        user.button("Step").click()
        user.expect(user.state).to_contain_text("After 1 step ")
        return user.state.inner_text()  # with its random time

    user.field("Seed").fill("3")  # the press itself leaves the field
    user.button("Next run that fixes").click()
    user.expect(user.origin).to_contain_text(re.compile(r"selected from \d+ tries"))
    seed = re.search(r"seed (\d+)", user.origin.inner_text())[1]
    user.expect(user.field("Seed")).to_have_value(seed)
    selected = first_step()
    user.enter("Seed", "3")
    user.expect(user.origin).to_have_text("One simulated run (seed 3).")
    user.enter("Seed", seed)
    user.expect(user.origin).to_have_text(f"One simulated run (seed {seed}).")
    assert first_step() == selected
    user.button("Rewind").click()


def plays_and_pauses_on_a_busy_machine(user):
    expect, state, button = user.expect, user.state, user.button
    with busy_machine():
        for _ in range(5):
            expect(state).to_contain_text("After 0 steps")
            button("Play").click()
            # No speed is asked for here, only less than the 15 s that a freeze lasts.
            expect(state).not_to_contain_text("After 0 steps", timeout=12_000)
            button("Pause").click(timeout=12_000)
            expect(button("Play")).to_be_visible(timeout=12_000)
            paused = state.inner_text()
            user.page.wait_for_timeout(200)
            assert state.inner_text() == paused
            button("Rewind").click()

    user.choose(START, "several cells")
    user.enter("Stem", "5")
    expect(user.rings).to_have_text("1.000")
    button("Play").click()
    expect(state).to_contain_text("The mutant is fixed")


def sees_an_injury_in_the_unit_of_the_axis(user):
    user.enter("Injury", "0:900 r_wt=0.5")
    user.expect(user.state).to_have_text("After 0 steps (0 years), during the injury")
    user.enter("Injury", "")


def changes_the_structure(user):
    def wall():
        """How many pixels have the grey of the cylinder's near wall."""
        png = user.picture.screenshot()
        pixels = np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), int)
        return (abs(pixels - 226) <= 1).all(axis=2).sum()

    user.expect(user.state).to_have_text("After 0 steps (0 years)")
    user.page.wait_for_function("document.querySelector('.crypt-run img')?.naturalWidth")
    rings = wall()
    user.choose("Structure", "well-mixed")
    user.expect(user.rings).to_have_count(0)
    user.expect(user.state).to_contain_text("After 0 steps")
    assert wall() < rings / 5

    user.choose("Structure", "belt")
    user.choose(START, "one cell in a row")
    user.expect(user.page.locator(".crypt-odds-belt .crypt-value")).to_have_text("0.1840")
    user.expect(user.field(ETA)).to_have_count(0)
    user.button("Step").click()
    user.expect(user.state).to_contain_text(re.compile("after 1 step ", re.IGNORECASE))

    seed = user.field("Seed").input_value()
    user.page.reload()
    user.expect(user.page.locator(".crypt-odds-belt .crypt-value")).to_have_text("0.1840")
    user.expect(user.origin).to_have_text(f"One simulated run (seed {seed}).")


def shares_a_takeover_of_a_large_crypt(user):
    query = "n_sc=300&n_dc=300&r_mut=1.5&seed=1&until_fixed=true&colour=red"
    user.page.goto(f"{user.page.url.partition('?')[0]}?{query}")
    user.expect(user.rings).to_have_text("0.3333")
    user.expect(user.origin).to_contain_text("selected because its mutant is never lost")
    user.expect(user.page.locator(".crypt-about")).to_contain_text("'colour=red' is no setting")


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
    ("typed", "fields", "cause"),
    [
        ({"seed": "lucky"}, {"seed"}, "“Seed” needs a whole number"),
        ({"n_dc": "995"}, {"n_sc", "n_dc"}, "1,000 cells"),
        ({"r_mut": " "}, {"r_mut"}, "“Division of stem cells, mutant” needs a number"),
        ({"u_wt": "0,5"}, {"u_wt"}, "a point for decimals"),
        ({"structure": "belt", "n_sc": "7"}, {"n_sc", "columns"}, "“Stem cells” = 7 does not fill"),
        ({"during": "2:9 u=0"}, {"replacement_rate"}, "is given in days"),
        (
            {"during": "2:9", "replacement_rate": "1"},
            {"during"},
            "Injury '2:9': It changes",
        ),
        ({"replacement_rate": "1/moon"}, {"replacement_rate"}, "1.3/year"),
        ({"start": "row"}, {"start"}, "has no rows"),
    ],
)
def test_a_bad_setting_is_named_in_the_words_of_the_page(typed, fields, cause):
    with pytest.raises(SettingError, match=cause) as raised:
        read(opening({}) | typed)
    assert set(raised.value.fields) == fields
    assert not re.search(r"_|--|None", str(raised.value))


def test_the_page_gives_no_advice_about_options():
    for advice in ("; raise max_steps.", ". Give --runs, or wait."):
        assert in_page_words(f"Runs at n_sc = 5 ended{advice}") == "Runs at “Stem cells” = 5 ended."


def test_an_address_means_the_same_to_a_viewer_that_opened_with_another_crypt():
    values = {"r_mut": 2, "start": "2,1", "replacement_rate": 0.1, "during": ["1:2 u=0", "3:4 r=2"]}
    settings, other = opening(values), opening({"n_sc": 3})
    shared = read_address(write_address(settings, True), other)
    assert (read(shared.settings), shared.until_fixed, shared.unread) == (read(settings), True, ())
    assert read_address("structure=cube", other) == (other, False, ("structure=cube",))


@pytest.mark.parametrize(
    ("name", "rate", "said"),
    [
        ("injury-tracing", 0.1, "any injury that is fitted or that the table gives"),
        ("human-colon", 1.3 / 365.25, "The mutant shown is neutral"),
        ("spatial", None, "other values of eta_mut"),
    ],
)
def test_a_scenario_keeps_its_clock_and_says_what_is_left_out(name, rate, said):
    opened = choose_opening(name, {})
    assert read(opening(opened.settings)).process.replacement_rate == rate
    assert said in " ".join(opened.notes)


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
