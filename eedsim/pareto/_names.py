"""The built-in decisions by the names that the command line and study files use."""

from eedsim.pareto import Decision, EmissionCap, FuzzyCompromise, PseudoWeights, Topsis

DECISIONS: dict[str, type[Decision]] = {
    "fuzzy": FuzzyCompromise,
    "topsis": Topsis,
    "cap": EmissionCap,
    "pseudoweights": PseudoWeights,
}
