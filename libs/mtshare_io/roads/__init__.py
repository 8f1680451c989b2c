"""Road files into a road network."""

from mtshare_io.options import RoadOptions
from mtshare_io.roads.graph.assembly import make_network
from mtshare_io.roads.reading import Roads, read_roads

__all__ = ["RoadOptions", "Roads", "make_network", "read_roads"]
