"""The largest inputs that are read. docs/reference/inputs.md lists them."""

MIB = 2**20
GIB = 2**30

FILE_BYTES = 32 * GIB
UNPACKED_BYTES = 64 * GIB
PACKING_RATIO = 250
"""Real tables and maps shrink 5 to 30 times."""
RATIO_FREE_BYTES = 64 * MIB
"""What unpacks to less than this may have any ratio."""
IN_MEMORY_BYTES = 2 * GIB
"""For the kinds that are read whole, once unpacked: workbooks, GraphML, JSON and zones."""
PBF_BYTES = GIB
OSM_XML_BYTES = 16 * GIB
"""Once unpacked. Either holds about 100 million nodes, whose places must fit in memory."""
SHEET_CELLS = 100_000_000
LINE_BYTES = MIB
COLUMNS = 2_000
RUN_ROWS = 20_000_000
"""Of the trips or taxis of one run, after --from and --until. A history has no such limit."""
ROAD_NODES = 30_000_000
"""Before clipping and simplifying."""
VERTICES = 2_000_000


def size_text(size_bytes: int) -> str:
    """A size in MiB or GiB, for a message."""
    return f"{size_bytes / GIB:.3g} GiB" if size_bytes >= 1000 * MIB else f"{size_bytes / MIB:.3g} MiB"
