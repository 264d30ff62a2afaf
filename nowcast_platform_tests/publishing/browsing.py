"""A browser tab that fails its test on any console message, error, dialog or request for another file."""

from contextlib import contextmanager

PHONE, DESKTOP = {"width": 360, "height": 740}, {"width": 1200, "height": 800}


@contextmanager
def watched_tab(browser):
    """Gives a function that opens a file. Each page must also fit both screens, and show no stray value."""
    page, events, opened = browser.new_page(viewport=PHONE), [], []
    for event in ("console", "pageerror", "dialog", "request"):
        page.on(event, lambda happening: events.append(getattr(happening, "url", None) or str(happening)))

    def check_page():
        page.evaluate("document.querySelectorAll('details').forEach(section => section.open = true)")
        for viewport in (DESKTOP, PHONE):
            page.set_viewport_size(viewport)
            assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"], page.url
        assert not {"nan", "nan%", "None", "inf", "<span"} & set(page.inner_text("body").split()), page.url

    def open_file(path):
        if opened:
            check_page()
        opened.append(path.as_uri())
        page.goto(opened[-1])
        return page

    yield open_file
    check_page()
    assert events == opened
