"""Checks a built site: every link and anchor leads somewhere, and nothing is loaded from the network."""

from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit


class _Page(HTMLParser):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.ids: set[str | None] = set()
        #: Each address, and whether the browser loads it with the page.
        self.addresses: list[tuple[str, bool]] = []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = dict(attrs)
        self.ids.add(given.get("id"))
        self.addresses += [(address, tag != "a") for key in ("href", "src") if (address := given.get(key))]


def broken(site: Path) -> list[str]:
    pages = {path.resolve(): _Page(path) for path in site.rglob("*.html")}
    found = []
    for path, page in pages.items():
        for address, loaded in page.addresses:
            parts = urlsplit(address)
            target = (path.parent / unquote(parts.path)).resolve() if parts.path else path
            if parts.scheme or parts.netloc:
                fault = "needs the network" if loaded and parts.scheme != "data" else ""
            elif not target.exists() or not target.is_relative_to(site.resolve()):
                fault = "leads nowhere"
            else:
                lacking = parts.fragment and target in pages and unquote(parts.fragment) not in pages[target].ids
                fault = "names no place on its page" if lacking else ""
            found += [f"{path.relative_to(site.resolve())}: {address} {fault}"] * bool(fault)
    return found
