"""The tuning constants of the default method, in the order of its stages. The accuracy benchmark tests them."""

import numpy as np

# The evidence
#: The share of the target CoV that the evidence's probability may have; it costs no limit-state calls.
EVIDENCE_SHARE = 0.25
#: Particles for each coordinate, and the least and the most in all, so that a normal fit to them is sound.
PARTICLES_A_COORDINATE, FEWEST_PARTICLES, MOST_PARTICLES = 60, 2000, 12_000
#: The particles where each costs a run of a function: enough for a few peaks, and for a fit in a few coordinates.
COSTLY_PARTICLES_A_COORDINATE, FEWEST_COSTLY_PARTICLES = 30, 500
#: The share of the target CoV that the evidence's probability may have where it costs runs too.
COSTLY_EVIDENCE_SHARE = 0.45
#: Particles that share ancestors are worth this many times fewer independent points.
PARTICLES_A_POINT = 8
#: Evidence that holds at a smaller share of the particles is searched for as a failure would be.
RARE_EVIDENCE = 0.05
#: The most points for the evidence's probability; past that, weights are taken to degenerate.
EVIDENCE_POINTS = 300_000
#: Evidence less probable than this clashes with the model: about one sound case in a thousand is then queried.
CLASH = 1e-3
#: Evidence less probable than this cannot have happened, and searching on would only cost time.
IMPOSSIBLE = 1e-30

# The pilot
#: Enough points to tell common failure from rare, and to start levels from.
PILOT = 200
#: With fewer points than this no search is possible, and they are simply counted.
SMALLEST_PILOT = 50
#: Above this share of failures it is survival that is rare, and that is sampled.
NEAR_CERTAIN = 0.95
#: Above this share of failures, plain sampling beats any search.
COMMON = 0.2
#: The same where fewer calls than `TIGHT_BUDGET` are left.
COMMON_IF_TIGHT, TIGHT_BUDGET = 0.05, 2000
#: The same where no function is run: points in large batches then cost less time than the small steps of a search.
COMMON_IF_FREE = 0.015
#: The calls that must be left for that.
FREE_CALLS = 20_000

# The search
#: The share of moves that a chain should accept, at which it forgets its start fastest.
ACCEPTANCE = 0.38
#: Each stage divides a probability by about 5, so this many reach far below `LOG_FLOOR`.
MAX_STAGES = 300
#: Regions less probable than this are out of reach.
LOG_FLOOR = np.log(1e-40)
#: The calls that a full search needs; with fewer, its effort is scaled down, but not below `LEAST_EFFORT`.
SEARCH_CALLS, LEAST_EFFORT = 4000, 0.15
#: Each branch of a series system is searched alone, up to this many; more would cost more than the estimate.
MOST_BRANCHES = 64
#: A branch this much less probable than the leading one cannot matter.
LOG_MINOR_BRANCH = np.log(1e-5)
#: Widened points reach a beta of about their spread, and no pf within `LOG_FLOOR` lies beyond this.
MAX_SPREAD = 14.0
#: With this many failures that no plane explains, the region is no union of a few half-spaces.
MAX_STRAYS = 48
#: Design points nearer than this, in standard deviations, are covered by one component.
SAME_REGION = 1.2
#: A point counts as covered while the mixture falls short of its density by less than this, in logarithms.
SHORTFALL = 3.5
#: The most components added for uncovered points, and the most calls for that; subset simulation is cheaper beyond.
MAX_COVERS, COVER_CALLS = 40, 150_000
#: Beyond this many weighted coordinates, chains take minutes to agree, and points that anchors cover get no own fit.
MOST_FITTED = 300
#: The trial of one wide component where failure lies all around, and the relative variance up to which it serves.
SHELL_POINTS, SHELL_VARIANCE = 2048, 25

# The mixture
#: The share of widened copies of the components, which bound the weights behind a plane.
TWINS = 0.13
#: The share given to all components alike, since a small region's mass is poorly known at first.
EVEN = 0.08
#: The share of the broad guard, and of that around weighted particles, whose tails are less well known.
GUARD, WEIGHTED_GUARD = 0.05, 0.15
#: Adapting stops once it has cost this share of the points that the estimate would then need.
ADAPTING_SHARE = 0.2
#: The most points for adapting; more no longer improve a mixture.
ADAPTING_POINTS = 60_000
#: A point's relative variance above which the mixture is poor: it is audited by chains, and gains a component.
POOR_VARIANCE = 3.0

# The estimate
#: Independent Sobol' sequences: enough for an error that is good to a fifth, and few enough to keep each long.
REPLICATES = 16
#: Up to this many coordinates, they are blocks of one sequence. Beyond, one sequence can be blind to a simple pattern.
ONE_SEQUENCE = 6
#: The error of one sequence is never taken as less than this share of its blocks'; a step in a plane gives 0.5.
MOST_GAIN = 0.6
#: An error estimate from fewer effective points is itself too uncertain.
MIN_EFFECTIVE = 100
#: A round aims this much beyond the points that the error so far asks for, to save a further round.
OVERSHOOT = 1.1
#: The most numbers held in one array of points.
BLOCK = 4_000_000
#: A known failure that would outweigh this share of the whole sample lies where the sample did not reach.
UNSEEN_WEIGHT = 0.1
#: The share of the known failures that may be unseen, as chains stray into slivers without probability.
UNSEEN_SHARE = 0.01
#: Further searches that may vouch for one that was cut short. They give some 200 points.
FRESH_SEARCHES = 4

# The fallback
#: About the calls that subset simulation needs for a CoV of 1; importance sampling is dropped where it needs more.
SUBSET_COST = 200
#: The points of an importance sample that is about to be dropped, which then only checks the fallback.
TOKEN_POINTS = 8192
#: The fewest calls that are worth a fallback, and that are worth a second route or a mended mixture.
FALLBACK_CALLS, SPARE_CALLS = 20_000, 30_000
