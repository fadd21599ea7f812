"""A decomposition's table, figures and page."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fasttomo as ft
from fasttomo.decomposition.description import plus_minus
from fasttomo.decomposition.result import SliceMaps
from fasttomo.model.effects.dynamics import excited
from fasttomo.report.curve_data import slice_data
from tests.report.test_page import browser, visit  # noqa: F401


def at_one_delay(series):
    curves = [
        replace(each, weights=each.weights[3], uncertainties=each.uncertainties[3], lifetime=None, remark="")
        for each in series.orbitals
    ]
    maps = replace(series.maps, measured=series.maps.measured[3:4], fitted=series.maps.fitted[3:4])
    return replace(series, orbitals=tuple(curves), delays=None, maps=maps, time_zero=None, response=None)


def test_the_table_gives_delays_a_bleach_and_lifetimes(series, fasttomo, tmp_path):
    def printed(found):
        ft.write_decomposition(tmp_path / "curves.h5", found)
        return " ".join(fasttomo("info", tmp_path / "curves.h5")[1].split())

    untold = replace(series.orbitals[0], remark="changes, but slowly")
    words = printed(replace(series, orbitals=(untold, *series.orbitals[1:])))
    assert "pulse at 20 fs response 71 fs" in words
    assert (
        "LUMO -0.50 100 0.766 ± 0.020 300.0 ± 4.3 "
        "HOMO (bleach) 1.00 100 -0.436 ± 0.020 600 ± 120; one exponential does not fit "
        "HOMO-1 1.50 1600 5.007 ± 0.020 changes, but slowly 12 other curves"
    ) in words
    words = printed(at_one_delay(series))
    assert "peaks orbital binding energy (eV) weight there LUMO -0.50 0.766 ± 0.020 HOMO" in words
    assert "pulse" not in words
    assert "peaks none" in printed(replace(series, orbitals=series.orbitals[3:]))
    assert [plus_minus(3.1234e-13, 2.11e-14), plus_minus(2, 0)] == ["3.12e-13 ± 2.1e-14", "2"]


def test_the_figures_hold_the_weights_and_the_fitted_decay(series):
    lumo, (panel,) = series.orbitals[2], ft.figure(series).axes
    assert panel.get_title("left") == "Orbitals of C6 at 100 fs"
    assert [line.get_label() for line in panel.lines[1:]] == ["LUMO", "HOMO", "HOMO-1"]
    assert panel.lines[1].get_ydata() == pytest.approx(lumo.weights[3])
    figure = ft.figure(series, "decays")
    points, decay, _, recovery, _, none = (line.get_xydata().T for line in figure.axes[0].lines[1:])
    assert points[1] == pytest.approx(lumo.weights[:, 1], nan_ok=True)
    assert decay[1] == pytest.approx(excited(decay[0] - 20, 300, 30), abs=1e-9)
    assert recovery[1] == pytest.approx(-0.5 * excited(decay[0] - 20, 600, 30), abs=1e-9)
    assert not none.size
    assert figure.legends[0].texts[0].get_text() == "LUMO at -0.50 eV: 300.0 ± 4.3 fs"


def test_a_decay_whose_rise_was_not_measured(series):
    weights = np.outer(1 + 2 * np.exp(-series.delays / 300), np.ones(7))
    late = replace(
        series, orbitals=(replace(series.orbitals[2], weights=weights),), time_zero=None, response=None
    )
    times, drawn = ft.figure(late, "decays").axes[0].lines[2].get_data()
    assert drawn == pytest.approx(1 + 2 * np.exp(-times / 300))
    assert ft.figure(late).axes[0].get_title("left").endswith("at -200 fs")


def test_the_command_saves_figures_in_which_text_stays_text(series, fasttomo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    odd = replace(series.orbitals[2], name=r"_a$\x{$")
    ft.write_decomposition("curves.h5", replace(series, orbitals=(odd,), delay_unit=r"$\y$"))
    ft.write_decomposition("still.h5", at_one_delay(series))
    ft.write_decomposition("noise.h5", replace(series, orbitals=series.orbitals[3:]))
    for line, start in {
        "still.h5 -o a.png": b"\x89PNG",
        "curves.h5 -o a.pdf": b"%PDF",
        "curves.h5 -o a.svg --figure decays": b"<?xml",
    }.items():
        assert fasttomo("report", *line.split())[0] == 0
        assert Path(line.split()[2]).read_bytes().startswith(start)
    assert f"{odd.name} at -0.50 eV" in Path("a.svg").read_text("utf-8")
    for line, cause in {
        "still.h5 --figure decays": "has no delays",
        "noise.h5": "no curve has a peak",
        "curves.h5 --figure maps": "Choose one of curves, decays",
        "curves.h5 --truth still.h5": "Leave out --truth",
    }.items():
        assert cause in fasttomo("report", *line.split(), "-o", "b.png")[2]
    assert not Path("b.png").exists()


def test_many_slices_take_less_than_a_byte_a_cell(series):
    fitted = np.tile(np.nan_to_num(series.maps.fitted).clip(0), (100, 1, 1, 1)).astype("f4")
    maps = SliceMaps(
        series.maps.kx, series.maps.ky, np.random.default_rng(0).poisson(fitted).astype("f4"), fitted
    )
    assert len(json.dumps(slice_data(maps))) < fitted.size


@pytest.fixture(scope="module")
def path(series, tmp_path_factory):
    ft.write_report(path := tmp_path_factory.mktemp("curves") / "curves.html", series)
    return path


@pytest.fixture(scope="module", params=[1280, 400])
def opened(request, browser, path):  # noqa: F811
    page, troubles = visit(browser, path, width=request.param)
    page.wait_for_selector("body[data-ready]")
    return page, troubles, chosen(page)


@pytest.fixture
def page(opened):
    yield opened[0]
    assert not opened[1]


def chosen(page):
    return [page.inner_text(f"#{name}-value") for name in ("energy", "delay")]


def of_plot(page, name, expression):
    return page.evaluate(f"document.getElementById('{name}').{expression}")


def place(page, name, x, y):
    """Where these values lie on the screen."""
    page.locator(f"#{name}").scroll_into_view_if_needed()
    box = page.locator(f"#{name} .nsewdrag").bounding_box()
    (left, right), (low, high) = (of_plot(page, name, f"layout.{axis}axis.range") for axis in "xy")
    return box["x"] + box["width"] * (x - left) / (right - left), box["y"] + box["height"] * (high - y) / (
        high - low
    )


def test_it_opens_on_the_change_and_keeps_its_scales(opened, page, series):
    assert opened[2] == ["-0.50 eV", "100 fs"]
    assert page.input_value("#orbital") == "LUMO"
    scales = []
    for delay in "37":
        page.fill("#delay", delay)
        scales.append(
            [of_plot(page, "curves", "layout.yaxis.range"), of_plot(page, "measured", "data[0].zmax")]
        )
    assert scales[0] == scales[1]
    points, decay = of_plot(page, "decays", "data.slice(1, 3)")
    assert points["y"] == pytest.approx(series.orbitals[2].weights[:, 1], abs=1e-6, nan_ok=True)
    assert decay["y"] == pytest.approx(excited(np.array(decay["x"]) - 20, 300, 30), abs=1e-9)
    assert "LUMO -0.50 100 0.766 ± 0.020 300.0 ± 4.3" in " ".join(page.inner_text("#peaks").split())


def test_the_plots_have_room_and_labels(page):
    width = page.viewport_size["width"]
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert page.locator("#curves .nsewdrag").bounding_box()["width"] > 0.7 * width
    assert not page.locator(".modebar-btn").count()
    assert page.text_content("#picture .cbtitle") == "weight"
    if width > 400:
        page.mouse.move(*place(page, "picture", 0, 400))
        assert "binding energy (eV): 0delay (fs): 400weight: 0.0" in page.text_content("#picture .hovertext")


def test_a_click_between_points_chooses_the_nearest(page):
    for name, x, y, slider, wanted in (
        ("curves", 0.3, 3, "energy", "0.50 eV"),
        ("decays", 1100, 3, "delay", "800 fs"),
        ("picture", 2, -100, "delay", "-100 fs"),
    ):
        click = page.touchscreen.tap if page.viewport_size["width"] == 400 else page.mouse.click
        click(*place(page, name, x, y))
        page.wait_for_selector(f"#{slider}-value:text-is('{wanted}')")
    assert chosen(page) == ["2.00 eV", "-100 fs"]


@pytest.mark.parametrize("opened", [400], indirect=True)
def test_a_swipe_over_a_map_scrolls(page):
    (x, y), view = place(page, "measured", 0, -1), of_plot(page, "measured", "layout.yaxis.range")
    before, device = page.evaluate("scrollY"), page.context.new_cdp_session(page)
    for step, kind in enumerate(["touchStart", *["touchMove"] * 5, "touchCancel"]):
        touches = [] if kind == "touchCancel" else [{"x": x + 3 * step, "y": y - 20 * step}]
        device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": touches})
    page.wait_for_function(f"() => scrollY > {before + 50}")
    assert of_plot(page, "measured", "layout.yaxis.range") == view


@pytest.mark.parametrize("opened", [1280], indirect=True)
def test_shown_curves_differ_in_colour_and_back_leaves_all_in_step(page, series):
    page.click("#legend summary")
    page.evaluate("""() => {
      const boxes = [...document.querySelectorAll("#legend details input")];
      boxes.forEach((box) => { box.checked = true; box.dispatchEvent(new Event("change")); });
    }""")
    page.get_by_label("HOMO-1", exact=True).first.click()
    colours = of_plot(page, "curves", "data.filter((each) => each.name).map((each) => each.line.color)")
    assert len(colours) == len(set(colours)) == 14
    page.select_option("#orbital", "HOMO")
    page.fill("#delay", "5")
    page.goto("about:blank")
    page.go_back()
    page.wait_for_selector("body[data-ready]")
    (curve,) = (each for each in series.orbitals if each.name == page.input_value("#orbital"))
    assert np.array(of_plot(page, "picture", "data[0].z")) == pytest.approx(
        curve.weights, abs=1e-6, nan_ok=True
    )
    assert of_plot(page, "decays", "layout.shapes[0].x0") == series.delays[int(page.input_value("#delay"))]
    assert of_plot(page, "curves", "data.length") == 3 * page.locator("#legend :checked").count()
