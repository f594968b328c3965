"""Open a local page in headless Chromium, run a script in it, and read the script's answer."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
WATCH = (
    "<script>const errors = []; addEventListener('error', (e) => errors.push(e.message));</script>"
)
ASK = """<script>
addEventListener("load", () => {
  const answer = document.createElement("output");
  try {
    answer.textContent = JSON.stringify({ errors, value: (() => { SCRIPT })() });
  } catch (error) {
    answer.textContent = JSON.stringify({ errors: [...errors, String(error)] });
  }
  document.body.replaceChildren(answer);
});
</script>"""


def ask_page(page, script, size=(1280, 900)):
    """What `script`, the body of a JavaScript function, returns once `page` has loaded."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        reason = "Chromium is not on PATH"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    text = page.read_text(encoding="utf-8").replace("<title>", WATCH + "<title>", 1)
    probe = page.with_name("probe.html")
    probe.write_text(text + ASK.replace("SCRIPT", script), encoding="utf-8")
    command = [browser, *FLAGS, f"--user-data-dir={page.parent / 'profile'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    command += ["--window-size={},{}".format(*size), "--dump-dom", probe.as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    answer = json.loads(html.unescape(re.search("<output>(.*)</output>", done.stdout, re.S)[1]))
    assert answer["errors"] == []
    return answer["value"]
