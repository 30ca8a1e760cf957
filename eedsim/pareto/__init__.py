"""Fronts, archives, decisions and metrics."""

from eedsim.pareto import metrics
from eedsim.pareto.archive import Archive, ParetoArchive
from eedsim.pareto.clustered import ClusteredArchive
from eedsim.pareto.decision import Choice, Decision
from eedsim.pareto.emission_cap import EmissionCap
from eedsim.pareto.epsilon_box import EpsilonBoxArchive
from eedsim.pareto.front import Front
from eedsim.pareto.fuzzy import FuzzyCompromise
from eedsim.pareto.population import Population
from eedsim.pareto.pseudo_weights import PseudoWeights
from eedsim.pareto.topsis import Topsis

__all__ = [
    "Archive",
    "Choice",
    "ClusteredArchive",
    "Decision",
    "EmissionCap",
    "EpsilonBoxArchive",
    "Front",
    "FuzzyCompromise",
    "ParetoArchive",
    "Population",
    "PseudoWeights",
    "Topsis",
    "metrics",
]
