"""Builds the manual's site from docs/, models/ and notebooks/: make docs."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BUILD = ROOT / "build" / "manual"
GALLERY = sorted(ROOT.glob("models/*/README.md"))
PAGES = sorted(ROOT.glob("docs/**/*.md"))
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
