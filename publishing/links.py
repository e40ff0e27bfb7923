"""Find what is broken in a built site, and whatever it would load from another host."""

from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit


class Page(HTMLParser):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.anchors = {""}
        self.links: list[str] = []
        self.resources: list[str] = []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        attributes = dict(attrs)
        self.anchors.add(attributes.get("id") or "")
        if target := attributes.get("href") or attributes.get("src"):
            (self.links if tag == "a" else self.resources).append(target)


def faults_in(site: Path) -> list[str]:
    pages = {path.resolve(): Page(path) for path in sorted(site.rglob("*.html"))}
    faults = []
    for path, page in pages.items():
        for target in page.links + page.resources:
            url = urlsplit(target)
            file = (path.parent / unquote(url.path)).resolve() if url.path else path
            if url.netloc:
                if target in page.resources:
                    faults.append(f"{path.name} loads {target} from the network")
            elif not file.exists():
                faults.append(f"{path.name} points to {target}, which is not there")
            elif file in pages and unquote(url.fragment) not in pages[file].anchors:
                faults.append(f"{path.name} points to {target}, which has no such heading")
    return faults
