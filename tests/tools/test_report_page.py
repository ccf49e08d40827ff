import plotly.graph_objects as go

from emla_io.pages.page import Page

MARKUP = '</script><img src="missing.png"><b>bold</b> &amp;'


def test_users_text_stays_text_everywhere_on_a_page(tab, tmp_path):
    page = Page(MARKUP, MARKUP)
    page.verdict(MARKUP, good=True)
    page.note(MARKUP)
    page.tiles({MARKUP: MARKUP})
    page.section(MARKUP, MARKUP)
    page.table([MARKUP], [[MARKUP]])
    page.figure(go.Figure(go.Scatter(y=[1, 2], name=MARKUP, showlegend=True)), MARKUP)
    page.write(tmp_path / "report.html")

    tab.open(tmp_path / "report.html")
    shown = "h1, header p, .good, .note, dt, dd, h2, section > p, th, td, .legendtext, figcaption"
    assert tab.evaluate(f"[...document.querySelectorAll('{shown}')].map(e => e.textContent)") == [MARKUP] * 12
    assert tab.evaluate("document.querySelectorAll('img, b').length") == 0
    assert tab.problems == []


def test_the_browser_notices_a_page_that_is_broken(tab, tmp_path):
    (tmp_path / "broken.html").write_text('<img src="missing.png"><script>console.error("said"); thrown()</script>')
    problems = str(tab.open(tmp_path / "broken.html").problems)
    assert all(word in problems for word in ("missing.png", "said", "thrown"))
