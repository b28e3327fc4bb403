"""Existing structures: what is known of them, how they age, and what more could be learnt."""

from bayesrel.assessment._brittle import Brittle
from bayesrel.assessment._lifetime import lifetime
from bayesrel.assessment._more_tests import more_tests
from bayesrel.assessment._periods import Life, convert_period, remaining_life
from bayesrel.assessment._planning import Plan, plan_inspections
from bayesrel.assessment._plastic import mechanisms
from bayesrel.assessment._proof import RequiredLoad, proof_load_risk, required_proof_load
from bayesrel.assessment._repair import repair
from bayesrel.assessment._size import WeakestLink, bundle, length_effect
from bayesrel.assessment._updated import updated
from bayesrel.problem._deterioration import chloride_initiation, corrosion, creep_life, paris, paris_cycles, sn_damage

__all__ = [
    "Brittle",
    "Life",
    "Plan",
    "RequiredLoad",
    "WeakestLink",
    "bundle",
    "chloride_initiation",
    "convert_period",
    "corrosion",
    "creep_life",
    "length_effect",
    "lifetime",
    "mechanisms",
    "more_tests",
    "paris",
    "paris_cycles",
    "plan_inspections",
    "proof_load_risk",
    "remaining_life",
    "repair",
    "required_proof_load",
    "sn_damage",
    "updated",
]
