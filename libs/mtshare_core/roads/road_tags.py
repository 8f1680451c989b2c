"""What a map says of its roads besides their times: which are tunnels, and which are for local traffic only."""

from dataclasses import dataclass

from mtshare_core.compiled import Flags, Ints


@dataclass(frozen=True, eq=False)
class RoadTags:
    """For a network of s stretches and m edges."""

    tunnel: Flags
    """(s) Where a taxi has no GPS."""
    local: Flags
    """(s) A street for local traffic, a parking aisle or a driveway. A trip may begin or end there."""
    delay_ms: Ints
    """(m) The part of each edge's time that was added to keep through traffic off the local roads."""
