"""An invented bracket whose deflection comes from a finite-element program. Needs scikit-fem.

Every run of the program is kept in bracket.sqlite in the current folder, so this can be interrupted and run again.
"""

import sys
from pathlib import Path

import bayesrel as br
from bayesrel.problem import External

HERE = Path(__file__).parent

deflection = External(
    [sys.executable, HERE / "solver.py", "input.toml"],
    templates={"input.toml": HERE / "input.template"},
    pattern=r"deflection = (\S+) mm",
    timeout=120,
    workers=2,
    store="bracket.sqlite",
)
bracket = br.Problem(
    variables={
        "depth": br.Normal(mean=300, std=4),
        "thickness": br.LogNormal(mean=12, cov=0.08),
        "E": br.LogNormal(mean=210e3, cov=0.03),
        "F": br.Gumbel(mean=30e3, cov=0.2),
    },
    quantities={"deflection": deflection},
    limit_state="5.5 - deflection",
    reference_period="1 year",
)

if __name__ == "__main__":
    before = br.analyze(bracket, "surrogate", seed=1)
    print(before, end="\n\n")
    # Corrosion has thinned the plate. The runs already made still describe the same model.
    thinned = bracket.given(br.Measurement("thickness", value=10.9, std=0.3))
    after = br.analyze(thinned, "surrogate", seed=1, reuse=before)
    print(after)
