"""Both pages in Firefox, which is driven through its own Marionette protocol."""

import json
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager

import pytest

import fasttomo as ft

PROGRAM = shutil.which("firefox-esr") or shutil.which("firefox")
pytestmark = pytest.mark.skipif(not PROGRAM, reason="there is no firefox on PATH")
READY = """return new Promise((done) => {
  const look = () => (document.querySelector("[data-ready]") ? done() : setTimeout(look, 50));
  look();
})"""


@contextmanager
def firefox(profile):
    """Gives a function that sends one command and returns its value."""
    (profile / "user.js").write_text('user_pref("marionette.port", 0);')
    words, port = ["--headless", "--marionette", "--offline", "--profile"], profile / "MarionetteActivePort"
    process = subprocess.Popen(
        [PROGRAM, *words, profile], stdout=subprocess.DEVNULL, stderr=subprocess.STDOUT
    )

    def received():
        length = b"".join(iter(lambda: stream.read(1) or b":", b":"))
        return json.loads(stream.read(int(length)))

    def send(command, **given):
        text = json.dumps([0, 0, f"WebDriver:{command}", given])
        line.sendall(f"{len(text)}:{text}".encode())
        *_, error, answer = received()
        assert not error
        return answer.get("value")

    try:
        for _ in range(1200):
            if process.poll() is not None or (port.exists() and port.read_text()):
                break
            time.sleep(0.1)
        with (
            socket.create_connection(("127.0.0.1", int(port.read_text())), 120) as line,
            line.makefile("rb") as stream,
        ):
            received()
            send("NewSession")
            yield send
    finally:
        process.terminate()
        process.wait()


def test_both_pages_draw_and_agree_with_their_controls_after_back(series, two_domains, tmp_path):
    ft.write_report(curves := tmp_path / "curves.html", series)
    ft.write_report(orbital := tmp_path / "orbital.html", two_domains)
    with firefox(tmp_path) as send:

        def run(script):
            return send("ExecuteScript", script=script, args=[], sandbox=None)

        send("Navigate", url=curves.as_uri())
        run(READY)
        run("document.getElementById('orbital').value = 'HOMO'")
        run("document.getElementById('orbital').dispatchEvent(new Event('change'))")
        send("Navigate", url=orbital.as_uri())
        assert run("return [...document.images].every((image) => image.naturalWidth)")
        assert run("return document.querySelector('#maps .tile').clientWidth") > 250
        send("Back")
        run(READY)
        name, drawn = run(
            "return [document.getElementById('orbital').value, document.getElementById('picture').data[0].z]"
        )
    (curve,) = (each for each in series.orbitals if each.name == name)
    assert drawn[0] + drawn[5] == pytest.approx([*curve.weights[0], *curve.weights[5]], abs=1e-5)
