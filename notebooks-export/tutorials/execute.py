#!/usr/bin/env python3
"""Executes the tutorials in an empty folder, and stores their outputs. With `--check` it stores nothing."""

import argparse
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    stores = not parser.parse_args().check
    for path in sorted(Path(__file__).parent.glob("*.ipynb")):
        notebook = nbformat.read(path, as_version=4)
        with tempfile.TemporaryDirectory() as folder:
            NotebookClient(
                notebook, timeout=900, record_timing=False, resources={"metadata": {"path": folder}}
            ).execute()
        shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
        if not any("image/svg+xml" in data for data in shown):
            raise SystemExit(f"{path.name}: nothing drew itself")
        if stores:
            nbformat.write(notebook, path)
        print(f"{path.name}: executes")


if __name__ == "__main__":
    main()
