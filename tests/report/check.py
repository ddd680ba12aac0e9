"""Checks a run's report in headless Chromium, and validates and executes the notebooks.

Usage: python tests/report/check.py target/release/earwright

Needs `chromium` on PATH, and numpy, matplotlib, nbformat, nbclient and ipykernel.
"""

import argparse
import csv
import json
import os
import shutil
import subprocess
import tempfile
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import nbformat
from nbclient import NotebookClient

REPOSITORY = Path(__file__).resolve().parents[2]
SCRIPT = "<script>document.title='x'</script>"
# Short enough that figures show them whole.
SHORT_LABELS = ["=1+1", "$\\nosuch{$", '"`|&lt;<b>', "да"]
SECTIONS = ["accuracy", "learning", "filters", "exponents", "confusions", "alignment"]
TIMEOUT_SECONDS = 300


class Page(HTMLParser):
    """Chromium's serialised DOM as an element tree."""

    VOID = {"meta", "link", "br", "hr", "img", "input"}

    def __init__(self, html: str) -> None:
        super().__init__()
        self.builder = ElementTree.TreeBuilder()
        self.feed(html.strip())
        self.root = self.builder.close()

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.builder.start(tag, {name: value or "" for name, value in attrs})
        if tag in self.VOID:
            self.builder.end(tag)

    def handle_endtag(self, tag: str) -> None:
        self.builder.end(tag)

    def handle_data(self, data: str) -> None:
        self.builder.data(data)


def require(condition: object, problem: str) -> None:
    if not condition:
        raise SystemExit(f"report check failed: {problem}")


def output_of(*command: str | Path) -> str:
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=TIMEOUT_SECONDS)
    require(done.returncode == 0, f"{command} exited with {done.returncode}:\n{done.stderr}")
    return done.stdout


def text_of(element: Element) -> str:
    return "".join(element.itertext()).strip()


def relabel(manifest: Path) -> None:
    """Keeps a few words of a manifest, under labels that look like markup and code."""
    with manifest.open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    labels = dict(zip(sorted({row["label"] for row in rows}), [SCRIPT, *SHORT_LABELS]))
    with manifest.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(row | {"label": labels[row["label"]]} for row in rows if row["label"] in labels)


def load_in_chromium(page: Path) -> Element:
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        raise SystemExit("chromium is not on PATH")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium refuses to start as root without it.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        return Page(output_of(chromium, *flags, f"--user-data-dir={profile}", "--dump-dom", page.as_uri())).root


def check_table(page: Element, run: Path) -> None:
    systems = json.loads((run / "results.json").read_text(encoding="utf-8"))["systems"]
    rows = page.findall(".//section[@id='results']//tbody/tr")
    require(len(rows) == len(systems) > 0, f"{len(rows)} rows for {len(systems)} systems")
    for row, system in zip(rows, systems):
        test = system["test"]
        low, high = test["interval"]
        expected = [system["name"], f"{test['accuracy']:.2f} {low:.1f}–{high:.1f}", str(test["errors"])]
        found = [text_of(cell) for cell in row[:3]]
        require(found == expected, f"the table has {found}, and results.json {expected}")
    pairs = page.findall(".//table[@class='matrix']//span")
    require(len(pairs) == len(systems) * (len(systems) - 1), f"{len(pairs)} p-values in the matrix")


def check_figures(page: Element, run: Path) -> None:
    for section in SECTIONS:
        require(page.findall(f".//section[@id='{section}']//svg//path"), f"nothing is drawn under {section}")
    linked = {run / link.attrib["href"] for link in page.findall(".//figcaption/a")}
    require(linked == set((run / "figures").iterdir()), "figures/ does not hold the page's figures")
    for path in linked:
        require(ElementTree.parse(path).getroot().tag == "{http://www.w3.org/2000/svg}svg", f"{path} is not SVG")
    for element in page.iter():
        for name in {"src", "href", "xlink:href"} & set(element.attrib):
            address = element.attrib[name]
            require(address.startswith(("#", "data:", "figures/")), f"the page refers to {address}")


def check_labels(page: Element) -> None:
    require(page.find(".//script") is None, "a label became a script")
    require(page.findtext("head/title", "").endswith("earwright"), "the title was changed")
    for section in ["exponents", "confusions"]:
        texts = {text_of(text) for text in page.findall(f".//section[@id='{section}']//text")}
        require(texts >= set(SHORT_LABELS), f"labels are missing under {section}: {texts}")
        require(any(text.startswith("<script>") for text in texts), f"<script> is missing under {section}")


def outputs_of(notebook: nbformat.NotebookNode) -> list[tuple[str, int]]:
    """What each code cell prints, and how many figures it shows."""
    return [
        (
            "".join(output.text for output in cell.outputs if output.get("name") == "stdout"),
            sum(any(kind.startswith("image/") for kind in output.get("data", {})) for output in cell.outputs),
        )
        for cell in notebook.cells
        if cell.cell_type == "code"
    ]


def check_notebook(path: Path) -> None:
    """Running the cells must print the stored text, and draw a figure wherever one is stored."""
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    stored = outputs_of(notebook)
    require(any(figures for _, figures in stored), f"{path} has no figure")
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    require(all("image/png" in data for data in shown if "image/svg+xml" in data), f"{path} has an SVG without a PNG")
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(path.parent / "arrays", Path(folder) / "arrays")
        NotebookClient(notebook, timeout=TIMEOUT_SECONDS, resources={"metadata": {"path": folder}}).execute()
    require(outputs_of(notebook) == stored, f"{path} stores {stored}, but gives {outputs_of(notebook)}")
    print(f"{path.name}: valid, and executes")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earwright", type=Path, help="the binary")
    earwright = parser.parse_args().earwright.resolve()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        manifest, run = folder / "c" / "manifest.csv", folder / "run"
        output_of(earwright, "corpus", "synth", "--out", manifest.parent)
        relabel(manifest)
        output_of(earwright, "run", "quickstart", "--corpus", manifest, "--out", run)
        page = load_in_chromium(run / "report.html")
        check_table(page, run)
        check_figures(page, run)
        check_labels(page)
        print("report.html: the table, the figures and the labels are right")

        output_of(earwright, "export", run, "--out", folder / "nb")
        output_of(earwright, "gradcheck", "--export", folder / "grad")
        exported = [folder / "nb" / "quickstart.ipynb", folder / "grad" / "gradients.ipynb"]
        stored = [path for path in REPOSITORY.glob("notebooks-export/*/*.ipynb") if path.parent.name != "tutorials"]
        for notebook in exported + sorted(stored):
            check_notebook(notebook)


if __name__ == "__main__":
    main()
