"""Runs a script in a page, in headless Chromium."""

import json
import os
import re
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import unquote

import pytest

from p4cast.engines import tools

CHROMIUM = tools.find("chromium")
needs_chromium = pytest.mark.tools("chromium")

_FLAGS = (
    *("headless", "disable-gpu", "no-first-run", "window-size=1400,1000"),
    *("disable-background-networking", "disable-component-update", "disable-sync", "disable-quic"),
)
_NOTE_ERRORS = '<script>const errors = []; addEventListener("error", (e) => errors.push(e.message));</script>'
_READER = """<script>{
const all = (selector) => [...document.querySelectorAll(selector)];
const one = (selector) => document.querySelector(selector);
const texts = (selector) => all(selector).map((element) => element.textContent);
const rows = (title) => {
  const heading = all("#details h3").find((heading) => heading.textContent.startsWith(title));
  const found = [...(heading?.parentNode.querySelectorAll("tr") ?? [])].slice(1);
  return found.map((row) => [...row.cells].map((cell) => cell.textContent));
};
const set = (selector, value) => {
  one(selector).value = value;
  for (const kind of ["input", "change"]) one(selector).dispatchEvent(new Event(kind));
};
let answer = null;
try { answer = (() => { SCRIPT })(); } catch (error) { errors.push(error.stack); }
document.documentElement.textContent = encodeURIComponent(JSON.stringify({ answer, errors }));
}</script>"""


def in_browser(page, script, address=""):
    """What the script returns. It may use `all`, `one`, `texts`, `rows` and `set`. The page must not fail."""
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        copy = Path(folder, "page.html")
        text = page.read_text().replace("<body>", "<body>" + _NOTE_ERRORS)
        copy.write_text(text.replace("</body>", _READER.replace("SCRIPT", script) + "</body>"))
        flags = [*_FLAGS, f"user-data-dir={folder}/profile"]
        if os.geteuid() == 0:
            flags.append("no-sandbox")
        command = [CHROMIUM, *(f"--{flag}" for flag in flags), "--dump-dom", copy.as_uri() + address]
        dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=300).stdout
    seen = json.loads(unquote(re.search(r"%7B%22answer.*%7D", dom)[0]))
    assert seen["errors"] == []
    return seen["answer"]
