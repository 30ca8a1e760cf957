"""What a user has: units, their curves, perhaps a network, and a demand. Immutable, and validated when built."""

from eedsim.model._record import Record
from eedsim.model.availability import Quantiles, Site, Solar, Wind, own_availability, site_of
from eedsim.model.case import Case
from eedsim.model.curve import Curve
from eedsim.model.devices import DEVICES, Ranges, check_ranges
from eedsim.model.figures import OVERFLOW_BOUND, Figure, check_figure, check_unit_names, listed
from eedsim.model.fleet import Fleet
from eedsim.model.fuel_options import FuelOptions
from eedsim.model.heat import Heat, power_of_regions, within_regions
from eedsim.model.kron import Kron
from eedsim.model.limit import Limit
from eedsim.model.link import Link
from eedsim.model.network import Network
from eedsim.model.network_tables import ISOLATED, PQ, PV, SLACK, Branches, Buses, DcLines, Generators
from eedsim.model.output_limits import OutputLimits
from eedsim.model.renewable import Renewable
from eedsim.model.reserve import ByUnit, Reserve
from eedsim.model.reservoir import Reservoir, courses
from eedsim.model.storage import Storage
from eedsim.model.unread import Unread, refuse_unread

__all__ = [
    "DEVICES",
    "ISOLATED",
    "OVERFLOW_BOUND",
    "PQ",
    "PV",
    "SLACK",
    "Branches",
    "Buses",
    "ByUnit",
    "Case",
    "Curve",
    "DcLines",
    "Figure",
    "Fleet",
    "FuelOptions",
    "Generators",
    "Heat",
    "Kron",
    "Limit",
    "Link",
    "Network",
    "OutputLimits",
    "Quantiles",
    "Ranges",
    "Record",
    "Renewable",
    "Reserve",
    "Reservoir",
    "Site",
    "Solar",
    "Storage",
    "Unread",
    "Wind",
    "check_figure",
    "check_ranges",
    "check_unit_names",
    "courses",
    "listed",
    "own_availability",
    "power_of_regions",
    "refuse_unread",
    "site_of",
    "within_regions",
]
