import json
import re

from playwright.sync_api import expect

from benchmarks.browser import settle


def sizes(clusters):
    return f"of {', '.join(str(each.cells) for each in clusters.clusters)} cells"


def test_sliders_recluster_and_only_apply_stores(page, serve, small_city, copy_of):
    city = copy_of(small_city)
    stored = city.clusters()
    page.goto(f"{serve(city)}/clusters")
    expect(page.get_by_text(f"{sizes(stored)}. These are in use.")).to_be_visible()
    stability = city.clustering.stability()
    expect(page.get_by_text(f"agree at {stability.index:.2f} out of 1")).to_be_visible()
    expect(page.locator(".dbafs-clusters")).to_contain_text(stored.descriptions[1])
    settle(page)
    drawn = page.get_by_test_id("stDeckGlJsonChart")
    before = drawn.screenshot()

    k_slider, alpha_slider = page.get_by_role("slider").all()
    k_slider.press("ArrowLeft")
    other_k = city.clustering.trial(stored.k - 1, stored.alpha).clusters
    expect(page.get_by_text(f"{sizes(other_k)}. A trial")).to_be_visible()
    alpha_slider.press("End")
    other_alpha = city.clustering.trial(stored.k - 1, 1.0).clusters
    assert len({sizes(each) for each in (stored, other_k, other_alpha)}) == 3
    expect(page.get_by_text(f"{sizes(other_alpha)}. A trial")).to_be_visible()
    for part in (f"k={stored.k - 1}", "alpha=1"):
        expect(page).to_have_url(re.compile(rf"[?&]{part}(&|$)"))
    expect(page.get_by_text("At alpha 1 the clusters follow the grid alone")).to_be_visible()
    settle(page)
    assert drawn.screenshot() != before
    assert city.clusters().fingerprint == stored.fingerprint

    page.get_by_text("Set another k and alpha beside these").click()
    agreement = other_alpha.agreement_with(stored)
    expect(page.get_by_text(f"The two maps agree at {agreement:.2f}")).to_be_visible()
    page.get_by_text("Set another k and alpha beside these").click()
    expect(drawn).to_have_count(1)

    with page.expect_download() as download:
        page.get_by_role("button", name="Download the clusters as GeoJSON").click()
    features = json.loads(download.value.path().read_text())["features"]
    assert [each["properties"]["cells"] for each in features] == [
        each.cells for each in other_alpha.clusters
    ]

    with page.expect_download() as download:
        page.get_by_role("button", name="Save picture").click()
    assert download.value.path().read_bytes() == city.pictures.clusters(other_alpha)

    page.get_by_role("button", name="Apply").click()
    expect(page.get_by_text(f"{sizes(other_alpha)}. These are in use.")).to_be_visible(
        timeout=240_000
    )
    assert city.forecasting.models().clusters_fingerprint == other_alpha.fingerprint

    page.get_by_text("Name the clusters in use").click()
    page.get_by_label("Cluster 1", exact=True).fill("Old town")
    page.get_by_role("button", name="Save names").click()
    expect(page.locator(".dbafs-legend")).to_contain_text("Old town")
