"""Links lead somewhere."""

import pytest
from pages import MANUAL, PAGES, ROOT, Page, found_in


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = page.path.parent / path if path else page.path
    return target.exists() and (not anchor or anchor in Page(target).anchors)


@pytest.mark.parametrize("page", PAGES, ids=str)
def test_links_and_anchors_resolve(page):
    assert [link for link in page.links if "://" not in link and not resolves(page, link)] == []


def test_the_readme_lists_every_page():
    listed = {link.partition("#")[0] for link in Page(ROOT / "README.md").links}
    assert {str(page) for page in MANUAL} - listed == set()


def test_pages_that_the_code_names_exist():
    found = found_in(r"\bdocs/[a-z-]+\.md[#a-z-]*", "crates", "python", "examples", "experiments", "bench")
    assert [link for link in found if not resolves(Page(ROOT / "README.md"), link)] == []
