"""Fronts, archives, decisions and metrics."""

from eedsim.pareto import metrics
from eedsim.pareto._arrays import check_table, check_weights, shares, unit_scaled
from eedsim.pareto._by_objective import by_label, in_order, objective_of
from eedsim.pareto._columns import Names
from eedsim.pareto._settings import Configured
from eedsim.pareto.archive import Archive, ParetoArchive
from eedsim.pareto.clustered import ClusteredArchive, spread_by_clustering
from eedsim.pareto.decision import Choice, Decision
from eedsim.pareto.emission_cap import EmissionCap, cap_excess, check_cap, describe_excess, resolve_cap
from eedsim.pareto.epsilon_box import EpsilonBoxArchive
from eedsim.pareto.front import Front
from eedsim.pareto.fuzzy import FuzzyCompromise
from eedsim.pareto.metrics.indicators import Points, objectives_of
from eedsim.pareto.names import DECISIONS
from eedsim.pareto.population import Population, unchecked
from eedsim.pareto.pseudo_weights import PseudoWeights
from eedsim.pareto.titles import metric_title
from eedsim.pareto.topsis import Topsis

__all__ = [
    "DECISIONS",
    "Archive",
    "Choice",
    "ClusteredArchive",
    "Configured",
    "Decision",
    "EmissionCap",
    "EpsilonBoxArchive",
    "Front",
    "FuzzyCompromise",
    "Names",
    "ParetoArchive",
    "Points",
    "Population",
    "PseudoWeights",
    "Topsis",
    "by_label",
    "cap_excess",
    "check_cap",
    "check_table",
    "check_weights",
    "describe_excess",
    "in_order",
    "metric_title",
    "metrics",
    "objective_of",
    "objectives_of",
    "resolve_cap",
    "shares",
    "spread_by_clustering",
    "unchecked",
    "unit_scaled",
]
