"""An invented code for steel members under self-weight and snow or wind, on the models of the 1989 JCSS proposal.

The check is z * f_k / gamma_m >= gamma_G * G_k + gamma_Q * Q_k. The self-weight's CoV and the weights are invented, and
the model uncertainty of the loads is left out.
"""

import bayesrel as br
from bayesrel import codes

TARGET = codes.target("JCSS 1989", "normal, ductile")
FACTORS = {"gamma_m": 1.1, "gamma_G": 1.35, "gamma_snow": 1.5, "gamma_wind": 1.5}
RULE = "gamma_m * (gamma_G * (1 - share) + gamma_{} * share * Q_k) / f_k"


def case(load, share, weight):
    """`share` is the variable load's part of the whole."""
    yearly = codes.jcss_1989_load(load)
    variables = {
        "f": codes.jcss_1989_strength(1.0, 0.07),
        "G": br.Normal(mean=1, cov=0.05),
        "Q": yearly,
        "f_k": br.LogNormal(mean=1.0, cov=0.07).ppf(0.05),
        "Q_k": yearly.ppf(0.98),
        "share": share,
        "z": 2.0,
    }
    problem = br.Problem(variables, "z * f - (1 - share) * G - share * Q", reference_period="1 year")
    return codes.Case(problem, "z", RULE.format(load), weight)


CASES = [case(load, share, weight) for load in ("snow", "wind") for share, weight in ((0.2, 1), (0.5, 2), (0.8, 1))]

if __name__ == "__main__":
    print(codes.calibrate(CASES, FACTORS, TARGET, frozen=["gamma_m"], penalty="cost"))
