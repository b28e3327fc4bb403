"""Builds site/index.html, and fails on a broken link or example.

Examples that have run on the same source, as in the tests, are not run again. With --quick the source may differ,
and the validation is shown as it is committed.
"""

import multiprocessing
import os
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import resources

from sphinx.cmd.build import build_main

from benchmarks import validation
from manual import BUILD, GALLERY, PAGES, ROOT, examples, links, stage

SITE = ROOT / "site"


def main() -> None:
    quick = "--quick" in sys.argv
    outputs = {page: examples.stored(page, quick) for page in GALLERY + PAGES}
    with ProcessPoolExecutor(min(os.cpu_count() or 1, 4), multiprocessing.get_context("spawn")) as pool:
        tables = None if quick else pool.submit(validation.tables)
        running = {page: pool.submit(examples.run, page) for page, kept in outputs.items() if kept is None}
        for page, future in running.items():
            print(f"Running the examples of {page.relative_to(ROOT)}", flush=True)
            outputs[page] = future.result()
        stage.stage(outputs, tables and tables.result())
    shutil.rmtree(SITE, ignore_errors=True)
    options = ["-q", "-W", "-E", "-c", str(ROOT / "manual"), "-d", str(BUILD / "doctrees")]
    if build_main([*options, str(stage.SOURCE), str(SITE)]):
        raise SystemExit("Sphinx has found the faults above.")
    # Browsers set MathML well only with a font that is made for it.
    (SITE / "_static" / "math.ttf").write_bytes(
        (resources.files("ziamath") / "fonts" / "STIXTwoMath-Regular.ttf").read_bytes()
    )
    if faults := links.broken(SITE):
        raise SystemExit("\n".join(faults))
    print("Open site/index.html.")


if __name__ == "__main__":
    main()
