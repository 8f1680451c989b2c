"""Takes the stops off the roads that nobody can walk to."""

from dataclasses import replace

import numpy as np

from mtshare_core.compiled import Longs
from mtshare_io.roads.graph.segments import Segments
from mtshare_io.roads.osm.car_profile import PRIMARY_PRIORITY


def without_stops_out_of_reach(segments: Segments, priority: Longs, walkable: Longs) -> Segments:
    """No stop is left on a piece of main road that no street or footway leads to, such as one between two tunnels.

    `walkable` has the pairs of nodes between which people may walk.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    if not len(walkable):
        return segments
    size = len(segments.ids)
    graph = csr_array((np.ones(len(walkable), np.bool_), (walkable[:, 0], walkable[:, 1])), (size, size))
    count, part = connected_components(graph, directed=False)
    main = priority >= PRIMARY_PRIORITY
    side_ways = walkable[~np.isin(np.sort(walkable, axis=1) @ [size, 1], segments.pairs()[main])]
    inhabited = np.bincount(part[side_ways[:, 0]], minlength=count) > 0
    inhabited[np.bincount(part).argmax()] = True
    out_of_reach = main & ~inhabited[part[segments.source]] & ~inhabited[part[segments.target]]
    return replace(segments, no_stopping=segments.no_stopping | out_of_reach)
