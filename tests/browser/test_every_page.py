"""Every page in a real browser at a phone's width."""

from playwright.sync_api import expect

from benchmarks.browser import MAPS_PAINTED_ON_DEMAND, PHONE, offline_page, settle
from dbafs_ui.navigation import GROUPS


def test_every_page_fits_a_phone_and_draws_its_maps(browser, serve, small_city):
    with offline_page(browser, **PHONE) as page:
        page.add_init_script(MAPS_PAINTED_ON_DEMAND)
        page.goto(f"{serve(small_city)}/data")
        main = page.get_by_test_id("stMain")
        for _, title, _ in (each for pages in GROUPS.values() for each in pages):
            settle(page)
            # The sidebar is folded away on a phone.
            page.get_by_test_id("stSidebar").locator("a", has_text=title).dispatch_event("click")
            expect(main.locator("h1")).to_have_text(title)
            settle(page)
            expect(main.get_by_text("Something went wrong")).to_have_count(0)
            expect(main.get_by_text("React error")).to_have_count(0)
            assert main.evaluate("element => element.scrollWidth <= element.clientWidth"), title
            if main.locator("iframe").count():
                expect(page.frame_locator("iframe").locator("canvas").first).to_be_visible()
            for chart in main.get_by_test_id("stDeckGlJsonChart").all():
                expect(chart.locator("canvas").first).to_be_attached()
