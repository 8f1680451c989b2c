"""The invented names of the demo town's streets and places."""

BOULEVARD_NAMES = ("Sunset Boulevard", "Lighthouse Boulevard", "Airfield Boulevard")
NAMED_PLACES = (
    ("Central Station", "Station", (1, 7)),
    ("General Hospital", "Hospital", (-16, 14)),
    ("Grand Hotel", "Hotel", (-3, 1)),
    ("Town Hall", "Townhall", (3, 0)),
    ("Ferry Terminal", "Ferry terminal", (24, 0)),
    ("University", "University", (16, -14)),
    ("Stadium", "Stadium", (-11, -14)),
    ("Café Atlântico", "Cafe", (9, 1)),
    ("Dialysis Clinic", "Clinic", (17, 7)),
    ("Airfield", "Airport", (5, 21)),
)
"""Each with its category, and the corner from which its block runs east."""

_ROW_AVENUES = {-21: "Orchard Avenue", -14: "College Avenue", -7: "Market Avenue", 0: "South Quay", 1: "North Quay"}
_ROW_AVENUES |= {7: "Station Avenue", 14: "Park Avenue", 21: "Summit Avenue"}
_COLUMN_AVENUES = (
    "Dune",
    "Mill",
    "Meadow",
    "Garden",
    "Castle",
    "Bridge",
    "Abbey",
    "Foundry",
    "Harbour",
    "Beacon",
    "Cliff",
)
_TREES = (
    *("Alder", "Almond", "Aspen", "Bay", "Beech", "Birch", "Cedar", "Cherry", "Chestnut", "Cypress", "Elder", "Elm"),
    *("Fig", "Hawthorn", "Hazel", "Holly", "Juniper", "Larch", "Laurel", "Linden", "Maple", "Myrtle", "Oak", "Olive"),
    *("Pine", "Poplar", "Rowan", "Spruce", "Walnut", "Willow"),
)
_BIRDS = (
    *("Albatross", "Avocet", "Bittern", "Bunting", "Condor", "Crane", "Curlew", "Dove", "Eagle", "Egret", "Falcon"),
    *("Finch", "Fulmar", "Gannet", "Gull", "Heron", "Ibis", "Jay", "Kestrel", "Kite", "Lapwing", "Lark", "Linnet"),
    *("Magpie", "Martin", "Merlin", "Osprey", "Owl", "Pelican", "Petrel", "Plover", "Puffin", "Raven", "Robin"),
    *("Sparrow", "Starling", "Swift", "Tern", "Thrush", "Wren"),
)


def row_name(row: int, is_avenue: bool) -> str:
    """The name of a street that runs along the river."""
    if is_avenue and row in _ROW_AVENUES:
        return _ROW_AVENUES[row]
    return f"{_TREES[abs(row)]} {'Street' if row > 0 else 'Road'}"


def column_name(column: int, is_avenue: bool) -> str:
    """The name of a street that runs toward the river."""
    if is_avenue:
        return f"{_COLUMN_AVENUES[column // 7 + len(_COLUMN_AVENUES) // 2]} Avenue"
    return f"{_BIRDS[abs(column)]} {'Lane' if column > 0 else 'Way'}"
