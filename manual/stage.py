"""Turns the Markdown of the repository into Sphinx's source: outputs follow their examples, and links are moved."""

import base64
import json
import os
import re
import shutil
import textwrap
from pathlib import Path

from manual import BUILD, GALLERY, NOTEBOOKS, PAGES, ROOT, examples, reference
from manual.generated import with_section

SOURCE = BUILD / "source"
INDEX = ROOT / "docs" / "README.md"
#: Where each page of the repository stands in the site.
PLACES = {page: page.relative_to(ROOT / "docs") for page in PAGES} | {INDEX: Path("index.md")}
PLACES |= {page: Path("gallery", f"{page.parent.name}.md") for page in GALLERY}
PLACES |= {page: Path("notebooks", f"{page.stem}.md") for page in NOTEBOOKS}

_FENCE = r"^```.*?^```$|^\$\$.*?\$\$$"
_LINK = r"\[(?P<label>(?:[^\[\]]|\[[^\]]*\])*)\]\((?!\w+:|#)(?P<target>[^)#\s]+)(?P<anchor>#[^)]*)?\)"
_PIECES = re.compile(rf"{_FENCE}|{_LINK}|`(?P<code>[^`\n]+)`|(?P<percent>(?<=\d) %)", re.MULTILINE | re.DOTALL)


def stage(outputs: dict[Path, list[examples.Output]], validation: str | None) -> None:
    shutil.rmtree(SOURCE, ignore_errors=True)
    for page, place in PLACES.items():
        (path := SOURCE / place).parent.mkdir(parents=True, exist_ok=True)
        text = _notebook(page, path.parent) if page in NOTEBOOKS else _with_outputs(page, outputs[page], path.parent)
        if page.name == "validation.md" and validation:
            text = with_section(text, validation)
        if page in GALLERY:
            text += _inputs(page.parent)
        navigation = _navigation(page, text)
        text = _PIECES.sub(lambda piece, page=page: _moved(page, piece), text)
        if page.name == "gallery.md":
            text = _with_pictures(text, outputs)
        path.write_text(text + navigation, encoding="utf-8")
    reference.write(SOURCE / "reference" / "python")


def _with_outputs(page: Path, outputs: list[examples.Output], beside: Path) -> str:
    text, blocks, kept = page.read_text(encoding="utf-8"), examples.blocks(page), examples.folder(page)
    for output in reversed(outputs):
        parts = [_printed(output.text)] if output.text else []
        for name, caption in output.images:
            shutil.copy(kept / name, beside)
            parts.append(_figure(name, caption))
        if output.report:
            shutil.copy(kept / output.report, beside / (name := f"{kept.name}-{output.report}"))
            parts.append(f"{{download}}`The whole report <{name}>`, as this command wrote it.\n")
        end = blocks[output.block].end()
        text = "\n".join([text[:end], *parts, text[end:]])
    return text


def _printed(text: str) -> str:
    """With long numbers shortened, and long sentences wrapped. Tables keep their lines."""
    text = re.sub(r"\d+\.\d{9,}(e[-+]\d+)?", lambda number: f"{float(number[0]):.6g}", text)
    text = re.sub(r"np\.float64\((.*?)\)", r"\1", text)
    text = "\n".join(line if "  " in line else textwrap.fill(line, 88) for line in text.splitlines())
    return f"```{{code-block}} text\n:class: output\n\n{text}\n```\n"


def _figure(name: str, caption: str) -> str:
    alt = json.dumps(caption or "The plot of the example above", ensure_ascii=False)
    return f"```{{figure}} {name}\n:alt: {alt}\n:width: 100%\n\n{caption}\n```\n"


def _inputs(folder: Path) -> str:
    """The study of a worked assessment, or its script."""
    paths = sorted(folder.glob("study.toml")) or [path for path in sorted(folder.glob("*.py")) if path.stem != "solver"]
    language = {".toml": "toml", ".py": "python"}
    shown = (f"```{language[path.suffix]}\n{path.read_text(encoding='utf-8')}```\n" for path in paths)
    return "\n## The study\n\n" + "\n".join(shown)


def _notebook(page: Path, beside: Path) -> str:
    """A notebook as it is stored, with its outputs."""
    parts = []
    for number, cell in enumerate(json.loads(page.read_text(encoding="utf-8"))["cells"]):
        source = "".join(cell["source"])
        parts.append(f"```python\n{source}\n```\n" if cell["cell_type"] == "code" else source + "\n")
        for index, output in enumerate(cell.get("outputs", ())):
            data = {kind: "".join(value) for kind, value in output.get("data", {}).items()}
            if "image/png" in data:
                (beside / (name := f"{page.stem}-{number}-{index}.png")).write_bytes(
                    base64.b64decode(data["image/png"])
                )
                parts.append(_figure(name, ""))
            elif text := data.get("text/plain") or "".join(output.get("text", ())):
                parts.append(_printed(text.rstrip()))
    parts[0] = parts[0].replace("\n", " (notebook)\n", 1)  # its study has the same title in the menu
    shutil.copy(page, beside / f"{page.stem}.ipynb")
    return "\n".join([*parts, f"{{download}}`Download this notebook <{page.stem}.ipynb>`.\n"])


def _moved(page: Path, piece: re.Match[str]) -> str:
    """A link as it must read in the site; a public name as a link to its entry; a per cent sign kept on its line."""
    if piece["percent"]:
        return "\N{NO-BREAK SPACE}%"
    if piece["code"]:
        # Plain words such as `load` are too often something else.
        plain = piece["code"].islower() and page.name != "python.md"
        heading = piece.string[piece.string.rfind("\n", 0, piece.start()) + 1] == "#"
        name = None if plain or heading else reference.names().get(piece["code"])
        return f"{{py:obj}}`{piece['code']} <{name}>`" if name else piece[0]
    if not piece["target"]:
        return piece[0]
    target = (page.parent / piece["target"]).resolve()
    if target in PLACES:
        place = PLACES[target]
    elif target.is_file() and target.is_relative_to(ROOT):
        (SOURCE / (place := "files" / target.relative_to(ROOT))).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(target, SOURCE / place)
    else:
        raise SystemExit(f"{page.relative_to(ROOT)}: the link to {piece['target']} leads nowhere.")
    return f"[{piece['label']}]({Path(os.path.relpath(place, PLACES[page].parent)).as_posix()}{piece['anchor'] or ''})"


def _navigation(page: Path, text: str) -> str:
    """The menu follows the links of the first page, part by part, and then those of the gallery."""
    if page.name == "python.md":
        return _tree(None, [f"python/{package}" for package in reference.PACKAGES])
    if page != INDEX and page.name != "gallery.md":
        return ""
    trees, seen = [], set()
    for part in text.split("\n## ")[1:]:
        linked = [(page.parent / link["target"]).resolve() for link in re.finditer(_LINK, part)]
        own = [p for p in dict.fromkeys(linked) if p in (PAGES if page == INDEX else GALLERY + NOTEBOOKS)]
        entries = [PLACES[p].with_suffix("").as_posix() for p in own if p not in seen]
        trees.append(_tree(part.partition("\n")[0] if page == INDEX else None, entries))
        seen.update(own)
    return "".join(trees)


def _tree(caption: str | None, entries: list[str]) -> str:
    options = ":hidden:\n" + (f":caption: {caption}\n" if caption else "")
    return f"\n```{{toctree}}\n{options}\n" + "\n".join(entries) + "\n```\n" if entries else ""


def _with_pictures(text: str, outputs: dict[Path, list[examples.Output]]) -> str:
    """Each assessment that the gallery lists gets its last plot, and the list becomes cards."""
    for page in GALLERY:
        images = [name for output in outputs[page] for name, _ in output.images]
        link = PLACES[page].as_posix()
        picture = f"[![Its plot](gallery/{images[-1]})]({link})"
        text = re.sub(rf"^- (\[[^\]]*\]\({re.escape(link)}\))", rf"- {picture} \1", text, flags=re.MULTILINE)
    return text
