import html
import os
import re
import shutil
import subprocess

import pytest
from commands import QUICK, random_bases

import pathlace as pl
from pathlace.cli import main
from pathlace.core.result import scientific

pytest.importorskip("plotly")

NAME = "</title></script><script>document.title='ran'</script><b/id=injected>$\\x$&amp;"
BASES = random_bases(110)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    assert main(["jfactor", f">{NAME}\n{BASES}", *QUICK, "--seed=7", "--report", str(path)]) == 0
    return path


def without_scripts(text):
    return re.sub(r"(?s)<script.*?</script>", "", text)


def test_the_page_has_the_answer_and_what_repeats_it(page):
    text = without_scripts(page.read_text("utf-8"))
    result = pl.j_factor(BASES, method="laplace-soft")
    for share in result.details["topoisomers"]:
        assert f"<td>{share.link}</td><td>{scientific(share.log_value)}</td>" in text
    assert f"{scientific(result.log_value)} mol/L" in text
    for row in ("seed</td><td>7<", "model</td><td>calibrated<", f"<td>{pl.__version__}<"):
        assert row in text
    assert BASES in text.replace("\n", "")
    assert re.findall(r'<img alt="([^"]*)"', text) == ["J against length", "register profile"]
    assert not re.search(r'(src|href)="(?!data:)', text)


@pytest.mark.slow
def test_long_dna_shows_a_sampled_loop(tmp_path):
    flags = ["--rtol=0.1", "--seed=0", "--closure=nicked", f"--report={tmp_path}/long.html"]
    assert main(["jfactor", random_bases(1200), *flags]) == 0
    text = without_scripts((tmp_path / "long.html").read_text("utf-8"))
    assert "A sampled loop" in text
    assert "Not available" not in text


def test_a_browser_draws_the_loop_and_shows_markup_as_text(page, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("Chromium is not installed")
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        f"--user-data-dir={tmp_path}",
        *(["--no-sandbox"] if os.geteuid() == 0 else []),
    ]
    done = subprocess.run(
        [
            browser,
            *flags,
            "--enable-logging=stderr",
            "--window-size=1200,900",
            "--dump-dom",
            page.as_uri(),
        ],
        capture_output=True,
        text=True,
        timeout=240,
    )
    dom = without_scripts(done.stdout)
    assert html.unescape(re.search("<title>(.*?)</title>", dom)[1]) == f"J-factor of {NAME}"
    assert 'id="injected"' not in dom
    width = int(re.search(r'<canvas[^>]* style="[^"]*width: (\d+)', dom)[1])
    assert 300 < width < 600  # it keeps to its column
    assert "WebGL is not supported" not in dom
    assert not re.search("Uncaught|Content Security Policy", done.stderr)
