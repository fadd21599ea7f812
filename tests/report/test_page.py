"""The page as a reader meets it, in headless Chromium."""

import io
import shutil
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from fasttomo.model.space.comparison import orbital_error
from fasttomo.report.page import write_report

FLAGS = [
    "--enable-unsafe-swiftshader",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
]


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("there is no chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


def visit(browser, path, script="", width=900):
    """The page, and a list that collects its errors and requests. A narrow screen is one to touch."""
    page = browser.new_page(viewport={"width": width, "height": 900}, has_touch=width < 500, offline=True)
    troubles = []
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    page.on("pageerror", troubles.append)
    page.on("request", lambda r: r.url.startswith(("data:", path.as_uri())) or troubles.append(r.url))
    page.add_init_script(script)
    page.goto(path.as_uri())
    return page, troubles


@pytest.fixture(scope="module")
def opened(browser, crowded, tmp_path_factory):
    write_report(path := tmp_path_factory.mktemp("report") / "report.html", crowded)
    assert path.stat().st_size < 10e6
    page, troubles = visit(browser, path)
    page.wait_for_selector("#viewer[data-ready]")
    return page, troubles


@pytest.fixture
def page(opened):
    page, troubles = opened
    yield page
    assert not troubles


def surfaces(page):
    """Where each of the two views is orange and blue, indexed [view, colour, x, y]."""
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    red, _, blue = np.asarray(
        Image.open(io.BytesIO(page.locator(".views").screenshot())).convert("RGB"), int
    ).T
    colours, half = (
        np.array([red > blue + 60, blue > red + 60])[:, :, -300:],
        len(red) // 2,
    )  # below the titles
    return np.array([colours[:, :half], colours[:, -half:]])


def changed(before, after):
    """For each view, the share of its coloured pixels."""
    return (before != after).sum(axis=(1, 2, 3)) / (before | after).sum(axis=(1, 2, 3))


def test_it_opens_with_the_verdict_and_gives_the_error(page, crowded):
    assert page.inner_text("main > :first-child h1") == "Ambiguous"
    assert page.inner_text("header .bound").startswith(f"E ≤ {crowded.trust.error_bound:.3f} in most runs")
    assert page.inner_text("header li") == crowded.reasons[0]
    assert f"E = {orbital_error(crowded.truth, crowded.orbital, crowded.k_max):.3f}" in page.inner_text(
        "#viewer"
    )
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 6 + 3 * len(crowded.maps)
    assert all(widths)


def test_names_stay_text(page, hostile):
    shown = hostile.replace("\udce5", "\\udce5")
    assert page.inner_text("#command") == shown
    assert page.inner_text("main").count(shown) == 6  # reason, command, schedule, source, note, step
    assert page.locator("[onerror]").count() == 0
    assert page.title() == "Orbital reconstruction: ambiguous"


def test_both_surfaces_render_and_turn_together(page):
    before = surfaces(page)
    assert (before.mean(axis=(2, 3)) > 0.02).all()
    box = page.locator(".plot").first.bounding_box()
    page.mouse.move(box["x"] + 150, box["y"] + 150)
    page.mouse.down()
    page.mouse.move(box["x"] + 230, box["y"] + 160, steps=3)
    page.mouse.up()
    assert (changed(before, surfaces(page)) > 0.4).all()


def test_a_higher_level_shrinks_the_lobes(page):
    before, slider = surfaces(page), page.locator("#level")
    level, enclosed = slider.input_value(), int(page.inner_text("#enclosed"))
    assert enclosed == pytest.approx(80, abs=1)
    slider.press("End")
    assert 0 < surfaces(page)[0].sum() < 0.5 * before[0].sum()
    assert int(page.inner_text("#enclosed")) < 20
    slider.evaluate(
        "(slider, level) => { slider.value = level; slider.dispatchEvent(new Event('input')) }", level
    )
    assert (changed(before, surfaces(page)) < 0.05).all()  # and the view has not jumped back


def test_a_rival_can_take_the_place_of_the_truth(page):
    before = surfaces(page)
    page.select_option("#other", label="Rival 1")
    first, second = changed(before, surfaces(page))
    assert first < 0.05
    assert second > 0.2
    assert "</script>" in page.locator(".caption").last.inner_text()
    page.select_option("#other", label="Truth")


def test_the_viewer_draws_every_partner(browser, pair, tmp_path):
    write_report(path := tmp_path / "pair.html", replace(pair, truth=None))
    page, troubles = visit(browser, path)
    page.wait_for_selector("#viewer[data-ready]")
    assert page.locator(".view h3").all_inner_texts() == ["Partner 1 of 2", "Partner 2 of 2"]
    first, second = drawn = surfaces(page)
    assert (drawn.mean(axis=(2, 3)) > 0.02).all()
    assert (first != second).sum() > 0.4 * (first | second).sum()
    check_both_widths(page)
    level = float(page.input_value("#level"))
    page.press("#level", "End")
    page.goto("about:blank")
    page.go_back()
    page.wait_for_selector("#viewer[data-ready]")
    assert page.inner_text("#level-value") == f"{float(page.input_value('#level')):.3f}" == f"{level:.3f}"
    assert not troubles


def check_both_widths(page):
    """Nothing is cut off, and the maps are large and have their scales."""
    cut = """[...document.querySelectorAll("html, label.wide, .tiles p")]
      .filter((each) => each.scrollWidth > each.clientWidth + 1).map((each) => each.outerHTML.slice(0, 80))"""
    for width, least in ((1280, 280), (400, 100)):
        page.set_viewport_size({"width": width, "height": 900})
        page.wait_for_function(f"() => document.documentElement.scrollWidth == {width}")
        assert page.evaluate(cut) == []
        assert page.locator("#maps .tile").first.bounding_box()["width"] > least
    assert page.locator(".bar:visible").count() == page.locator(".tile").count()


def test_two_domains_on_a_desk_and_a_phone(browser, two_domains, tmp_path):
    first, second, *others = two_domains.assignment
    closer = replace(second, name="sigma-HOMO-12 of a long name", misfit=first.misfit / 2)
    write_report(path := tmp_path / "two.html", replace(two_domains, assignment=(first, closer, *others)))
    page, troubles = visit(browser, path, "HTMLCanvasElement.prototype.getContext = () => null")
    assert page.inner_text("h1").endswith(f"{first.name} of C6")
    assert page.inner_text("#levels b") == f"That is why {closer.name} lost in spite of a lower misfit."
    low, high = page.locator("#maps .bar span").all_inner_texts()[:2]
    assert (low, float(high)) == ("0", pytest.approx(np.nanmax(two_domains.fitted_maps.fitted), rel=0.2))
    check_both_widths(page)
    page.click("#slices-figure")
    assert page.locator("#slices-figure").bounding_box()["width"] > 800
    assert not troubles


def test_a_plain_result_on_a_phone_without_webgl(browser, result, tmp_path):
    write_report(path := tmp_path / "plain.html", replace(result, verdict=None, trust=None))
    page, troubles = visit(browser, path, "HTMLCanvasElement.prototype.getContext = () => null")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.inner_text("h1") == "No verdict"
    assert "a molecule of 2.4 × 9.6 Å" in page.inner_text("header")
    assert "size=(2.4, 9.6)" in page.inner_text("#command")
    assert page.is_visible("#orbital-figure")
    assert page.is_hidden("#viewer")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert not troubles
