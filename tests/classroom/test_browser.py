"""Every page, used as a student uses it, in Chromium."""

import re

import pandas as pd
import pytest

expect = pytest.importorskip("playwright.sync_api", reason="needs the extra 'test'").expect

PAGES = ["Explore", "Fit by hand", "Agents", "Screening", "Three references"]


def settle(page):
    page.wait_for_selector('.page[aria-busy="false"]')


def shown(page, label):
    settle(page)
    text = page.get_by_role("group", name=label).locator(".value").inner_text()
    return float(text.replace("\u2212", "-").replace(",", ""))


def enter(page, name, value):
    box = page.get_by_label(f"{name}, as a number", exact=True)
    box.fill(str(value))
    box.press("Enter")
    settle(page)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()
    settle(page)


def downloaded(page, name):
    with page.expect_download() as download:
        press(page, name)
    return pd.read_csv(download.value.path(), index_col="time")


def test_a_student_moves_a_slider_pins_and_downloads_and_another_sees_none_of_it(classroom, visit):
    page, other = visit(classroom), visit(classroom)
    start = shown(page, "Adults with obesity")
    press(page, "Pin run")
    enter(page, "change start", 1990)
    pictures = [plot.inner_html() for plot in page.locator(".plot").all()[:3]]
    enter(page, "intake change", -100)
    lower = shown(page, "Adults with obesity")
    assert lower < start - 3
    assert not set(pictures) & {plot.inner_html() for plot in page.locator(".plot").all()}
    expect(page.locator("figure", has_text="Obesity, all women")).to_contain_text("Pin A")
    assert downloaded(page, "Get CSV").obesity[2022] == pytest.approx(lower, abs=0.051)
    assert downloaded(page, "Download Pin A").obesity[2022] == pytest.approx(start, abs=0.051)
    for tab, expected in ((page, lower), (other, start)):
        tab.reload()
        assert shown(tab, "Adults with obesity") == expected
    assert "Pin A" not in other.inner_text("main")


def test_a_box_steps_as_its_slider_does_and_surveys_keep_their_own_threshold(classroom, visit):
    page = visit(classroom)
    box = page.get_by_label("intake change, as a number")
    box.press("ArrowDown")
    expect(box).to_have_value("-5")
    chart = page.locator("figure", has_text="Obesity, all women")
    expect(chart).to_contain_text("NHANES")
    page.get_by_text("Results", exact=True).click()
    enter(page, "obesity threshold", 40)
    expect(chart).not_to_contain_text("NHANES")


def test_the_keyboard_alone_reaches_a_slider_and_the_next_page(classroom, visit):
    page = visit(classroom)
    slider = page.get_by_role("slider", name="intake change")

    def tab_to(target, key):
        for _ in range(25):
            page.keyboard.press(key)
            if target.evaluate("element => element === document.activeElement"):
                return
        pytest.fail("it was never focused")

    tab_to(slider, "Tab")
    page.keyboard.press("Home")
    assert shown(page, "Maintenance gap") < 200
    expect(slider).to_be_focused()
    tab_to(page.get_by_role("link", name="Three references"), "Shift+Tab")
    page.keyboard.press("Enter")
    assert shown(page, "Obesity by WHO") > shown(page, "Obesity by IOTF")


def test_fitting_by_hand_and_then_by_the_optimiser(classroom, visit):
    page = visit(classroom, "fit")
    start = shown(page, "Log-likelihood now")
    enter(page, "B1", 0.004)
    best = shown(page, "Log-likelihood now")
    enter(page, "B1", 0.02)
    assert start < best == shown(page, "Your best") > shown(page, "Log-likelihood now")
    press(page, "Run the optimiser")
    assert shown(page, "The optimiser") == shown(page, "Log-likelihood now") > best
    press(page, "Back to my best")
    assert shown(page, "Log-likelihood now") == best


def test_stepping_agents_and_changing_their_number_and_the_classes(classroom, visit):
    page = visit(classroom, "agents")
    page.get_by_label("Agents", exact=True).select_option("100")
    expect(page.get_by_role("group", name="Year")).to_contain_text("100 agents")
    press(page, "Step a year")
    press(page, "Step a year")
    assert shown(page, "Year") == 1974
    page.get_by_label("Classes", exact=True).select_option(label="28")
    expect(page.locator("figure", has_text="BMI distribution").locator(".plot rect")).to_have_count(
        28
    )
    press(page, "Play")
    expect(page.get_by_role("group", name="Year")).to_contain_text(re.compile("19[89]|20"))


def test_a_budget_cannot_be_overspent_and_the_optimum_is_ahead(classroom, visit):
    page = visit(classroom, "screening")
    enter(page, "Budget", 60)
    enter(page, "Age 6", 40)
    enter(page, "Age 8", 40)
    expect(page.get_by_label("Age 8, as a number")).to_have_value("20")
    page.get_by_label("Show the optimum").check()
    assert shown(page, "Optimum") < shown(page, "Yours") < 0


@pytest.mark.parametrize(("width", "height", "touch"), [(1920, 1080, False), (768, 1024, True)])
def test_every_page_fits_is_labelled_and_puts_people_first(classroom, visit, width, height, touch):
    page = visit(classroom, width=width, height=height, has_touch=touch)
    for name in PAGES:
        link = page.get_by_role("link", name=name)
        link.tap() if touch else link.click()
        expect(link).to_have_attribute("aria-current", "page")
        settle(page)
        assert page.locator('.plot > svg[role="img"][aria-label]').count() >= 3
        wide = "boxes => boxes.filter(box => box.scrollWidth > box.clientWidth).length"
        assert not page.eval_on_selector_all("html, .controls, .results", wide)
        unnamed = "all => all.filter(one => !one.ariaLabel && !one.labels.length).length"
        assert not page.eval_on_selector_all("input, select, meter", unnamed)
        assert not page.inner_text("#alerts")
        words = page.locator("body").text_content()
        assert not re.search(r"(?i)\b(obese|morbid\w*|normal weight|NaN|undefined|null)\b", words)


def test_an_open_page_follows_edits_and_shows_their_text_as_text(teacher, visit, small_model):
    page = visit(teacher)
    enter(page, "extra intake", 110)
    weight = page.locator('g[data-name="weight"] .reading')
    expect(weight).to_have_text("71")
    teacher.save(small_model.replace("intake * days per year", "intake * dayz"))
    expect(page.get_by_role("alert")).to_contain_text("dayz")
    enter(page, "extra intake", 220)
    expect(weight).to_have_text("76")
    markup = '"<b>kg</b>"'
    edited = small_model.replace("\t66\n", "\t80\n").replace("energy per kg", markup)
    teacher.save(edited.replace("Weight at the start.", "<b>Weight</b>"))
    expect(weight).to_have_text("90")
    expect(page.get_by_role("alert")).to_have_text("")
    expect(page.locator(".controls")).to_contain_text("<b>Weight</b>")
    assert not page.locator("b").count()
