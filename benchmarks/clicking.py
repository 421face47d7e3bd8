"""Times what a user waits for in the browser, on the page's own clock."""

import statistics
from collections.abc import Callable
from functools import partial

from playwright.sync_api import Page

from benchmarks.browser import settle

SLIDER_STEPS = 7

_WATCH = """isDone => {
    window.waited = new Promise(resolve => {
        let start;
        const frames = [...document.querySelectorAll('iframe')].map(each => each.contentWindow);
        for (const each of [window, ...frames])
            for (const event of ['click', 'keydown'])
                each.addEventListener(event, () => start ??= Date.now(), true);
        const observer = new MutationObserver(() => {
            if (isDone()) { observer.disconnect(); resolve((Date.now() - start) / 1000); }
        });
        const everything = {subtree: true, childList: true, characterData: true, attributes: true};
        observer.observe(document.body, everything);
        setTimeout(resolve, 30000, null);
    });
}"""
_NEW_ANSWER = """() => {
    const answer = () => document.querySelector('.dbafs-answer').parentElement.textContent;
    const before = answer();
    return () => answer() !== before;
}"""
_END_OF_RUN = """() => {
    const state = () => document.querySelector('[data-testid=stApp]').dataset.testScriptState;
    let began = false;
    return () => (began ||= state() === 'running') && state() === 'notRunning';
}"""


def click_seconds(page: Page, url: str, clicks: int = 9) -> float:
    """The median from a click on the map to the new answer, after one click to warm up."""
    page.goto(url)
    leaflet = page.frame_locator("iframe").locator(".leaflet-container").first
    leaflet.wait_for()
    page.wait_for_timeout(3000)
    spots = [{"x": 190 + 22 * n, "y": 120 + 47 * (n % 4)} for n in range(clicks + 1)]
    waits = [
        _seconds_until(page, _NEW_ANSWER, partial(leaflet.click, position=spot))  # type: ignore[arg-type]
        for spot in spots
    ]
    return statistics.median(waits[1:])


def slider_seconds(page: Page, url: str, slider: int = 0, key: str = "ArrowRight") -> float:
    """The median from a slider's step to the arrival of the page's last element."""
    page.goto(url)
    settle(page)
    page.wait_for_timeout(3000)
    press = partial(page.get_by_role("slider").nth(slider).press, key)
    return statistics.median(_seconds_until(page, _END_OF_RUN, press) for _ in range(SLIDER_STEPS))


def _seconds_until(page: Page, condition: str, act: Callable[[], None]) -> float:
    page.evaluate(f"({_WATCH})(({condition})())")
    act()
    seconds = page.evaluate("window.waited")
    if seconds is None:
        raise RuntimeError("The page did not respond.")
    page.wait_for_timeout(800)
    return float(seconds)
