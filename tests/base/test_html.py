import base64
from html.parser import HTMLParser

import numpy as np
import pytest

from asktell._base.html import Page, new_figure, plot_label

MARKUP = '"><script>alert(1)</script> & $\\nosuch$'


class Parsed(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(page.html())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


def test_text_stays_text_everywhere_and_the_plot_is_embedded():
    page = Page(MARKUP)
    page.heading(MARKUP)
    page.paragraph(MARKUP)
    page.preformatted(MARKUP)
    page.bullets([MARKUP])
    page.table([MARKUP], [[MARKUP]], caption=MARKUP)
    figure = new_figure(4, 1)
    figure.suptitle(plot_label(MARKUP))
    page.plot(figure, MARKUP)

    parsed = Parsed(page)
    assert "script" not in dict(parsed.tags)
    assert parsed.texts.count(MARKUP) == 10
    image = dict(parsed.tags)["img"]
    assert image["alt"] == MARKUP
    assert base64.b64decode(image["src"].removeprefix("data:image/png;base64,")).startswith(b"\x89PNG")


def test_a_table_formats_floats_keeps_integers_and_blanks_what_is_missing():
    page = Page("t")
    page.table(["name", "value"], [["a", np.float32(0.123456)], ["b", np.int64(123456)], [None, np.nan]])
    assert '<td>a</td><td class="number">0.1235</td>' in page.html()
    assert '<td class="number">123456</td>' in page.html()
    assert '<td></td><td class="number"></td>' in page.html()


def test_a_ragged_table_is_refused():
    with pytest.raises(ValueError, match="2 cells"):
        Page("t").table(["a", "b"], [[1]])


def test_a_page_is_written_as_utf8_even_with_undecodable_text(tmp_path):
    Page("λ \udcff").write(tmp_path / "page.html")
    assert "<h1>λ ?</h1>" in (tmp_path / "page.html").read_text(encoding="utf-8")
