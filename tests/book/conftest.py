"""A browser, with the rendered site and a live JupyterLab for it to read."""

import functools
import json
import os
import secrets
import shutil
import subprocess
import sys
import threading
import time
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).parents[2]
PHONE = {"width": 375, "height": 740}
LAB_SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "notebook-extension/tracker": {"windowingMode": "none"},  # draw the cells off screen too
}

expect.set_options(timeout=60_000)  # a busy machine is slow, not wrong


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *args):
        pass


@pytest.fixture(scope="module")
def rendered():
    folder = ROOT / "_build" / "html"
    assert (folder / "index.html").exists(), "Render the site first: make html"
    return folder


@pytest.fixture(scope="module")
def site(rendered):
    handler = functools.partial(QuietHandler, directory=rendered)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("CHROMIUM") or shutil.which("google-chrome") or shutil.which("chromium")
    assert path, "Install Chromium, or set CHROMIUM to the browser's path."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def tab(browser, site):
    """A phone-sized tab. The test fails if the page asks for anything that the site lacks."""
    faults = []

    def block(route):
        faults.append(f"needs the network: {route.request.url}")
        route.abort()

    tab = browser.new_page(viewport=PHONE)
    tab.route(lambda url: not url.startswith(site), block)
    tab.on("response", lambda r: r.status >= 400 and faults.append(f"missing: {r.url}"))
    tab.on("pageerror", lambda error: faults.append(f"script error: {error}"))
    yield tab
    tab.close()
    assert not faults


@pytest.fixture(scope="module")
def lab_home(tmp_path_factory):
    """A copy of the book, beside the folders that stand in for the user's settings."""
    home = tmp_path_factory.mktemp("lab")
    for folder in ("notebooks", "book"):
        shutil.copytree(ROOT / folder, home / "copy" / folder)
    shutil.copy(ROOT / "_toc.yml", home / "copy")
    return home


@pytest.fixture(scope="module")
def lab_server(lab_home):
    """JupyterLab, as `make lab` starts it."""
    home = lab_home
    for name, settings in LAB_SETTINGS.items():
        path = home / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(settings))
    folders = ("JUPYTER_CONFIG", "JUPYTER_DATA", "JUPYTER_RUNTIME", "JUPYTERLAB_WORKSPACES")
    token = secrets.token_hex()
    environment = os.environ | {f"{name}_DIR": str(home / name) for name in folders}
    environment |= {"JUPYTERLAB_SETTINGS_DIR": str(home / "settings"), "JUPYTER_TOKEN": token}
    command = [sys.executable, "-m", "sego.book.lab", "--no-browser", "--allow-root", "--port=0"]
    command += ["--ip=127.0.0.1", "--expose-app-in-browser", "--LabApp.extension_manager=readonly"]
    with open(home / "log", "w") as log:
        server = subprocess.Popen(command, cwd=home / "copy", env=environment, stderr=log)
    try:
        while not (pages := list(home.glob("JUPYTER_RUNTIME/jpserver-*-open.html"))):
            assert server.poll() is None, (home / "log").read_text()
            time.sleep(0.2)
        (info,) = pages[0].parent.glob("jpserver-*.json")
        yield json.loads(info.read_text())["url"], token
    finally:
        server.terminate()
        server.wait()


@pytest.fixture
def lab(browser, lab_server):
    """`lab(name)` opens a chapter in JupyterLab, and returns the tab once its kernel is ready."""
    (url, token), tab = lab_server, browser.new_page(viewport={"width": 1280, "height": 900})
    tab.set_default_timeout(120_000)

    def open_chapter(name):
        tab.goto(f"{url}lab/tree/notebooks/{name}.ipynb?reset&token={token}")
        ready = tab.get_by_text("(ipykernel) | Idle")
        expect(ready).to_be_visible(timeout=120_000)
        return tab

    yield open_chapter
    tab.close()
