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

from cryptfate import Parameters
from cryptfate.cli.main import main
from cryptfate.moran.process import Process
from cryptfate.viewer.controls import ViewerModel, controls
from cryptfate.viewer.odds import compared, exact_odds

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

    expect.set_options(timeout=120_000)  # the first solve may have to compile
    faults = []

    def guard(route):
        if urlsplit(route.request.url).hostname == "127.0.0.1":
            route.continue_()
        else:
            faults.append(f"request to {route.request.url}")
            route.abort()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)
        page = browser.new_page(viewport={"width": 1400, "height": 1000})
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


def test_the_viewer_in_a_browser(page, tmp_path):
    from playwright.sync_api import expect

    def press(name):
        page.get_by_role("button", name=name, exact=True).click()

    def enter(label, text):
        page.get_by_label(label).fill(text)
        page.get_by_label(label).press("Enter")

    state, settings = page.locator(".crypt-state"), page.locator(".crypt-settings")
    rings = page.locator(".crypt-odds-two-ring .crypt-value")
    mixed = page.locator(".crypt-odds-well-mixed .crypt-value")
    (tmp_path / "small.toml").write_text(SCENARIO)
    with viewer(tmp_path, "small.toml") as address:
        page.goto(address)
        expect(state).to_contain_text("After 0 steps")
        expect(page.locator(".v-toolbar__title")).to_have_text(TITLE)
        expect(rings).to_have_text("0.3900")  # the reference values at 5+5
        expect(mixed).to_have_text("0.3978")

        picture = page.locator(".crypt-page img")
        before = picture.get_attribute("src")
        press("Step")
        expect(state).to_contain_text(re.compile("after 1 step ", re.IGNORECASE))
        expect(picture).not_to_have_attribute("src", before)

        eta = page.locator(".v-input__slider", has_text="eta_mut").get_by_role("slider")
        eta.press("Home")
        press("Reset")
        expect(settings).to_contain_text("eta_mut = 0;")
        expect(state).to_contain_text("After 0 steps")
        ratio = 0.5 / (0.96 * 0.75)  # without dedifferentiation the SCs are a Moran process
        expect(rings).to_have_text(f"{(1 - ratio) / (1 - ratio**5):.4f}")

        enter("start (", "9,9")
        press("Reset")
        expect(page.locator(".v-alert")).to_contain_text("start = 9,9 is larger than the crypt")

        enter("start (", "5,4")
        enter("seed (", "3")
        press("Reset")
        expect(settings).to_contain_text("seed 3")
        press("▶")
        expect(state).to_contain_text("The mutant is fixed")

        enter("start (", "dc")
        press("Reset")
        expect(rings).to_have_text("0")
        press("▶")
        expect(state).to_contain_text("The mutant is lost")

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


def test_the_controls_give_back_the_parameters():
    parameters = Parameters(n_dc=60, r_mut=7.5, r_dc_wt=0.3, eta_mut=0.0709)
    given = controls(parameters)
    model = ViewerModel(**{name: control["value"] for name, control in given.items()})
    assert model.parameters == parameters
    assert (given["n_dc"]["max"], given["r_mut"]["max"]) == (60, 7.5)


def test_text_that_is_no_number_becomes_a_message():
    model = ViewerModel(seed="lucky")
    assert "seed = 'lucky' is not a number" in model.problem
    assert not model.running


def test_steps_after_the_end_do_not_count():
    model = ViewerModel(n_sc=2, n_dc=2, seed="1")
    model.run_model()
    ended = model.steps
    model.step()
    assert model.steps_made == ended


def test_odds_past_the_exact_limit_say_so():
    rings, mixed = compared(
        Process(Parameters(n_sc=20, n_dc=200, r_mut=1.1, eta_mut=0.1), "two-ring")
    )
    assert "past the limit of the exact method" in exact_odds(rings, "sc").notes[0]
    assert exact_odds(mixed, "sc").value == "0.3769"
    assert len(compared(Process(Parameters(**P53)))) == 1
