"""Reads a report as a browser would, and fails if it could fetch or run anything."""

import base64
from html.parser import HTMLParser

TAGS = (
    "html head meta link title style body header main footer section h1 h2 p b span a dl dt dd div figure figcaption "
    "img table thead tbody tr th td wbr details summary pre"
)
ATTRIBUTES = "lang charset http-equiv content name rel href class style alt width src scope"
VOID = {"meta", "link", "img", "wbr"}


class Report(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.images, self.figures, self.rows, self.text = folder, [], [], [], ""
        self._open = []
        html = (folder / "report.html").read_text("utf-8")
        assert "default-src 'none'" in html
        self.feed(html)
        assert not self._open
        assert self.images == [(folder / "figures" / f"{name}.png").read_bytes() for name in self.figures]

    def handle_starttag(self, tag, attrs):
        attributes = dict(attrs)
        assert tag in TAGS.split() and attributes.keys() <= set(ATTRIBUTES.split()), self.get_starttag_text()
        self._open += [] if tag in VOID else [tag]
        if tag == "img":
            self.images.append(
                base64.b64decode(attributes["src"].removeprefix("data:image/png;base64,"), validate=True)
            )
        elif tag == "link":
            assert attributes["href"] == "data:,"
        elif tag == "a":
            target = self.folder / attributes["href"]
            assert target.read_bytes()[:4] == {".pdf": b"%PDF", ".png": b"\x89PNG"}[target.suffix]
            self.figures += [target.stem] if target.suffix == ".png" else []
        elif tag == "tr":
            self.rows.append([])
        elif tag in ("th", "td"):
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        assert self._open.pop() == tag

    def handle_data(self, data):
        if self._open[-1:] == ["style"]:
            assert "url(" not in data and "@import" not in data
            return
        self.text += data
        if self._open[-1:] in (["th"], ["td"]):
            self.rows[-1][-1] += data

    def row(self, label):
        return next(row[1:] for row in self.rows if row[0] == label)
