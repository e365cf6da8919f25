import csv
import io
import re
from urllib.parse import unquote, urlsplit

import nbformat
import numpy as np
import pytest
import yaml
from axe_playwright_python.sync_playwright import Axe

import halfbatch as hb
from tests.book.conftest import SITE
from tests.helpers import CHAPTERS, ROOT, system

pytestmark = [pytest.mark.xdist_group("site"), pytest.mark.slow]

PARTS = yaml.safe_load((ROOT / "_toc.yml").read_text())["parts"]
PAGES = [
    "index",
    "search",
    "genindex",
    *(c["file"] for part in PARTS for c in part["chapters"]),
]
UNFOLD = "document.querySelectorAll('details').forEach((node) => (node.open = true))"
# Text that is still fading in has too little contrast.
NO_FADING = "* { animation: none !important; transition: none !important; }"
PROSE = """() => {
  const copy = document.body.cloneNode(true);
  const literal = "pre, code, script, style, mjx-container";
  copy.querySelectorAll(literal).forEach((node) => node.remove());
  return copy.textContent;
}"""


@pytest.mark.parametrize("name", PAGES)
def test_page(site, visit, name):
    page, problems = visit(f"{site}/{name}.html", width=390)
    page.evaluate("async () => { await window.MathJax?.startup?.promise; }")
    page.evaluate(UNFOLD)
    assert not re.findall(r"\\[a-zA-Z(\[]+|\$|:::|\{prf", page.evaluate(PROSE))
    assert (
        page.locator("mjx-merror, .jupyter-widgets, script[type*=widget-view]").count()
        == 0
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.evaluate(
        "[...document.images].every((i) => i.naturalWidth > 0 && i.alt)"
    )
    assert page.locator("figure:not(:has(figcaption))").count() == 0
    for link in set(page.evaluate("[...document.links].map((link) => link.href)")):
        if link.startswith(site):
            parts = urlsplit(link)
            text = (SITE / unquote(parts.path[1:])).read_text("utf-8", "replace")
            assert not parts.fragment or f'id="{unquote(parts.fragment)}"' in text, link
    assert (
        page.locator(".cell_output img:not(figure img, halfbatch-explorer img)").count()
        == 0
    )
    if name.startswith("chapters"):
        assert page.locator(".solution .cell_output").count() > 0
        assert page.locator(f"a[href$='_sources/{name}.ipynb']").count() > 0
    assert not problems


@pytest.mark.parametrize("theme", ["light", "dark"])
@pytest.mark.parametrize("name", [name for name in PAGES if name != "genindex"])
def test_axe_finds_nothing_in_the_book_s_own_content(site, visit, name, theme):
    """The menus around the article are the theme's."""
    page, _ = visit(f"{site}/{name}.html", color_scheme=theme)
    page.evaluate("async () => { await window.MathJax?.startup?.promise; }")
    page.add_style_tag(content=NO_FADING)
    page.evaluate(UNFOLD)
    rules = {"label-content-name-mismatch": {"enabled": True}}
    options = {"rules": rules, "resultTypes": ["violations"]}
    content = "article.bd-article, .bd-search-container"
    found = Axe().run(page, context=content, options=options)
    assert not found.violations_count, found.generate_report()


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_a_chapter_s_page_matches_its_notebook(site, visit, chapter):
    page, _ = visit(f"{site}/chapters/{chapter}.html", java_script_enabled=False)
    cells = nbformat.read(CHAPTERS[chapter], as_version=4).cells
    tags = [tag for cell in cells for tag in cell.metadata.get("tags", [])]
    number = cells[0].source.split()[1].rstrip(".")
    for tag, box, word in (
        ("caption", "figcaption", "Figure {}.{}."),
        ("exercise", ".exercise > .admonition-title", "Exercise {}.{}"),
    ):
        shown = page.locator(f"{box} .caption-number").all_text_contents()
        expected = [word.format(number, i + 1) for i in range(tags.count(tag))]
        assert [text.strip() for text in shown] == expected

    prose = "\n".join(cell.source for cell in cells)
    cited = re.findall(r"\[([^\[]*)\]\(\.\./docs/references\.md#", prose)
    links = page.locator("article span[id]:has(> a[href*='references.html#'])")
    assert [" ".join(text.split()) for text in links.all_text_contents()] == cited

    assert page.get_by_text("pip install").is_hidden()
    assert page.locator(".tag_parameters").is_hidden()


def test_eighty_columns_of_code_fit_on_a_laptop(site, visit):
    page, _ = visit(f"{site}/chapters/beyond_heavy_tails.html")
    clipped = page.locator(".cell_input pre").evaluate_all(
        "(all) => all.filter((pre) => pre.scrollWidth > pre.clientWidth).length"
    )
    assert clipped == 0


def test_the_api_page_shows_what_the_docstrings_mean(site, visit):
    page, _ = visit(f"{site}/docs/api.html", java_script_enabled=False)
    arguments = page.locator(".sig-param").all_inner_texts()
    assert "large_mean=None" in arguments
    assert not [name for name in arguments if name.startswith("_")]
    # Sphinx takes a property's words before a colon for a type, and "X." for a list.
    assert page.locator(".field-list > dt", has_text="Type").count() == 0
    assert page.locator("article ol").count() == 0


def test_citations_can_be_linked_to_by_key(site, visit):
    page, _ = visit(f"{site}/docs/references.html")
    assert "Little" in page.locator(".citation:has(#Little1961)").inner_text()


@pytest.mark.parametrize(
    ("name", "picture"),
    [
        ("index", "halfbatch-explorer"),
        ("chapters/04_main_results", "halfbatch-explorer"),
        ("chapters/05_robustness", "figure img"),
    ],
)
def test_the_picture_is_on_the_first_screen(site, visit, name, picture):
    page, _ = visit(f"{site}/{name}.html")
    box = page.locator(picture).first.bounding_box()
    assert box["y"] + 0.8 * box["height"] < page.viewport_size["height"]


def test_search_shows_the_passage(site, visit):
    page, problems = visit(f"{site}/search.html?q=convoy")
    page.get_by_text("Search finished").wait_for()
    page.wait_for_load_state("networkidle")
    passages = page.locator("#search-results .context").all_inner_texts()
    assert len(passages) > 20
    assert all("convo" in passage.lower() for passage in passages)
    assert not problems


def test_printing_leaves_folded_things_out(site, visit):
    page, _ = visit(f"{site}/chapters/04_main_results.html")
    page.evaluate("window.dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    printed = page.locator("article.bd-article").inner_text()
    assert "How does the frontier move" in printed
    assert "slides to the right" not in printed
    assert "Show the code" not in printed


def test_the_five_figures_come_from_stored_runs_and_download(site, visit):
    page, _ = visit(f"{site}/chapters/05_robustness.html")
    assert page.locator("p", has_text="exact, 14 stored.").count() == 5
    for number in range(1, 6):
        files = {}
        for kind in ("svg", "csv"):
            with page.expect_download() as download:
                page.click(f"a[download='figure{number}.{kind}']")
            files[kind] = download.value.path().read_text("utf-8")
        assert "<svg" in files["svg"]
        last = list(csv.DictReader(io.StringIO(files["csv"])))[-1]
        stored = (ROOT / "data" / f"figure{number}.csv").read_text().splitlines()[-1]
        assert last["throughput"] in stored


def slide(page, label, value):
    """Reach `value` with the keyboard alone."""
    slider = page.get_by_role("slider", name=label)
    slider.press("Home")
    for _ in range(12):
        if slider.get_attribute("aria-valuetext") == str(value):
            return
        slider.press("ArrowRight")
    pytest.fail(f"{label} never reached {value}")


def readout(page):
    return page.locator("halfbatch-explorer .readout").inner_text()


@pytest.mark.parametrize(
    ("n", "lam", "mu"), [(10, 0.5, 0.1), (1000, 0.9, 2.0), (2, 0.1, 5.0)]
)
def test_frontier_explorer(site, visit, n, lam, mu):
    page, problems = visit(f"{site}/chapters/04_main_results.html")
    for label, value in (("servers", n), ("arrival rate", lam), ("small-job rate", mu)):
        slide(page, label, value)
    chosen = hb.System(n, lam, mu)
    k = hb.Frontier(chosen).first_k
    first, later = (hb.evaluate(chosen, hb.Convoy(size)) for size in (k, k + 3))
    assert f"k* = {k}." in readout(page)
    assert f"E[T] = {first.response_time:.4g}, X = {first.throughput:.4g}" in readout(
        page
    )
    assert (
        page.locator("halfbatch-explorer g[aria-label$='off the frontier']").count()
        == k - 1
    )
    page.locator(f"halfbatch-explorer g[aria-label^='Convoy({k + 3}):']").hover()
    name = (
        f"Convoy({k + 3}): E[T] = {later.response_time:.4g}, X = {later.throughput:.4g}"
    )
    assert page.locator("halfbatch-explorer .pointed").inner_text() == name
    assert not problems


@pytest.mark.parametrize(
    ("k", "family", "policy"),
    [
        (4, "early clearing", hb.EarlyClearing(4)),
        (1, "fixed-small, 2kn jobs", hb.FixedSmall(20)),
    ],
)
def test_timeline_explorer(site, visit, k, family, policy):
    page, _ = visit(f"{site}/chapters/03_model.html")
    slide(page, "size", k)
    page.get_by_role("combobox", name="policy").select_option(label=family)
    jobs = hb.timeline(system(), policy, cycles=40, seed=2).jobs
    small = sum(not job.large and job.end <= 20 for job in jobs)
    waits = [job.end - job.arrival for job in jobs if job.large and job.arrival < 20]
    assert readout(page).startswith(
        f"{policy}: {small} small jobs end here. {len(waits)} large"
    )
    assert readout(page).endswith(f"{np.mean(waits):.2f}.")


def test_replication_explorer(site, visit):
    page, _ = visit(f"{site}/chapters/06_2_replication.html")
    for label, value in (
        ("starting", 1),
        ("chance to fill", 0.25),
        ("chance to replace", 0.5),
    ):
        slide(page, label, value)
    # The one job goes at rate mu / 2 = 1, before an arrival with probability 2/3.
    # So level 0 is seen with probability 1/2, and Drop-to-0 would get there with 4/5.
    assert "Drop-to-0, in 62% of periods" in readout(page)
    assert readout(page).endswith("a mean level of 2.75.")


@pytest.mark.parametrize("chapter", ["03_model", "04_main_results", "06_2_replication"])
def test_explorers_are_pictures_without_scripts(site, visit, chapter):
    page, _ = visit(f"{site}/chapters/{chapter}.html", java_script_enabled=False)
    assert page.locator("halfbatch-explorer img").is_visible()


def test_the_phone_menu_opens(site, visit):
    page, _ = visit(f"{site}/index.html", width=390)
    page.locator(".bd-header-article .primary-toggle").click()
    page.locator(".bd-sidebar-primary").get_by_text("Notation").click()
    page.wait_for_url("**/notation.html")
