"""Times what a user waits for in the browser, on the page's own clock."""

import statistics
from collections.abc import Callable
from functools import partial

from playwright.sync_api import Page

from benchmarks.browser import settle

_WATCH = """([selector, trigger]) => {
    const text = () => [...document.querySelectorAll(selector)].map(e => e.textContent).join();
    const before = text();
    window.waited = new Promise(resolve => {
        let start;
        const frames = [...document.querySelectorAll('iframe')].map(each => each.contentWindow);
        for (const each of [window, ...frames])
            each.addEventListener(trigger, () => start = Date.now(), {once: true, capture: true});
        const observer = new MutationObserver(() => {
            if (text() !== before) { observer.disconnect(); resolve((Date.now() - start) / 1000); }
        });
        observer.observe(document.body, {subtree: true, childList: true, characterData: true});
        setTimeout(resolve, 30000, null);
    });
}"""


def seconds_until_change(page: Page, selector: str, trigger: str, act: Callable[[], None]) -> float:
    page.evaluate(_WATCH, [selector, trigger])
    act()
    seconds = page.evaluate("window.waited")
    if seconds is None:
        raise RuntimeError(f"{selector} did not change.")
    page.wait_for_timeout(800)
    return float(seconds)


def click_seconds(page: Page, url: str, clicks: int = 9) -> float:
    """The median from a click on the map to the new answer, after one click to warm up."""
    page.goto(url)
    leaflet = page.frame_locator("iframe").locator(".leaflet-container")
    leaflet.wait_for()
    page.wait_for_timeout(3000)
    spots = [{"x": 150 + 29 * n, "y": 200 + 47 * (n % 4)} for n in range(clicks + 1)]
    answer = ".dbafs-answer, .dbafs-range"
    waits = [
        seconds_until_change(page, answer, "click", partial(leaflet.click, position=spot))  # type: ignore[arg-type]
        for spot in spots
    ]
    return statistics.median(waits[1:])


def slider_seconds(page: Page, url: str) -> float:
    """The median from moving k to the table at the foot of the redrawn Clusters page."""
    page.goto(f"{url}/clusters?k=3")
    settle(page)
    page.wait_for_timeout(3000)
    press = partial(page.get_by_role("slider").first.press, "ArrowRight")
    table = "[data-testid=stDataFrame] table"
    watch = partial(seconds_until_change, page, table, "keydown", press)
    return statistics.median(watch() for _ in range(5))
