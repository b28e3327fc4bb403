"""Each worked assessment runs as its page says, and gives the verdict that the page states."""

import pytest

from manual import GALLERY, ROOT, examples

SAYS = {
    "bracket": ["in 1 year, beta = 3.1", "probability (or density) of the evidence"],
    "bridge-member": ["Does not meet the target", "make the test 'ultrasound' first", "Without a test: 'jacket'"],
    "chloride-deck": ["Meets the target", "is met up to the horizon"],
    "clay-footing": ["Does not meet the target", "What drives the failure: posterior of su"],
    "concrete-cores": ["Does not meet the target", "What drives the failure: Q"],
    "corroding-bridge": ["Meets the target", "is met up to year 8"],
    "corroding-slab": ["Meets the target", "not met"],
    "floor-beam": ["Meets the target", "not met"],
    "office-floor": ["Meets the target", "What drives the failure: theta_E"],
    "sea-dike": ["is met for 0 years flood survived", "is met for 1"],
    "shear-formula": ["Meets the target"],
    "small-code": ["gamma_snow = 1.59", "gamma_wind = 1.38"],
    "surge-barrier": ["Meets the target", "'40 years in service' changed the index by no more than"],
    "updated-frame": ["Meets the target", "not met"],
    "welded-joint": ["The annual target of 3.3 is met up to year 1", "Inspect at the end of year"],
}


def test_each_model_has_a_page_in_the_gallery():
    listed = (ROOT / "docs/gallery.md").read_text(encoding="utf-8")
    folders = {path.name for path in (ROOT / "models").iterdir() if path.is_dir() and path.name != "__pycache__"}
    assert folders == set(SAYS) and all(f"models/{name}/README.md" in listed for name in folders)


@pytest.mark.parametrize("page", GALLERY, ids=lambda page: page.parent.name)
def test_the_verdict(page):
    outputs = examples.run(page)
    printed = " ".join(" ".join(output.text for output in outputs).split())
    assert [phrase for phrase in SAYS[page.parent.name] if phrase not in printed] == []
    assert "Warning" not in printed and "Finding" not in printed
    assert any(output.images for output in outputs)
    if page.parent.name in ("concrete-cores", "shear-formula", "floor-beam"):
        report = (examples.folder(page) / outputs[0].report).read_text(encoding="utf-8")
        assert ("NUTS" if page.parent.name == "floor-beam" else "90 % of such series") in report
