"""A cooperative in a town of 9 by 9 corners, 100 m apart, with named streets and a few places of its own."""

import dataclasses

from mtshare import ride_request
from mtshare.cluster import Cluster, ClusterSettings
from mtshare_archive.settings import ArchiveSettings
from mtshare_io.city.store import save_city
from mtshare_io.rules.files import RuleFiles
from mtshare_matching.settings import MatchingSettings
from mtshare_runtime.settings import ServerSettings
from tests.end_to_end.conftest import CALLERS, TOKENS
from tests.end_to_end.town import SETTINGS
from tests.mtshare_io.roads.maps import STREET, city_from, place

ZONE = "Asia/Kathmandu"
"""Its offset of 5:45 is no test machine's."""
STATION, CLINIC, HOTEL, MARKET = "Central Station", "Clínica São João", "Grand Hotel", "<i>Old</i> Market"
CORNERS = {STATION: 22, HOTEL: 32, CLINIC: 82, MARKET: 88}
"""A corner's two digits are its column and its row."""


def corner(number):
    return tuple(place(number))


def trip(ride_id, pickup=STATION, dropoff=CLINIC, **more):
    return ride_request(ride_id, corner(CORNERS[pickup]), corner(CORNERS[dropoff]), **more)


def save_named_town(folder):
    lines = range(1, 10)
    ways = {tuple(10 * x + y for x in lines): STREET | {"name": f"Row {y}"} for y in lines}
    ways |= {tuple(10 * x + y for y in lines): STREET | {"name": f"Column {x}"} for x in lines}
    save_city(city_from(folder, ways), folder / "city")
    return folder / "city"


def cooperative(city, folder, bus, **server):
    """All six services, with tokens, a tariff and public booking."""
    (folder / "tokens").write_text("".join(f"{role} {who} {TOKENS[name]}\n" for name, (role, who) in CALLERS.items()))
    (folder / "tariff.toml").write_text('currency = "EUR"\nbase = 2\nper_km = 10\nper_minute = 0\n')
    rows = "".join("{},{},{}\n".format(name, *corner(number)) for name, number in CORNERS.items())
    (folder / "places.csv").write_text(f"name,lon,lat\n{rows}", "utf-8")
    settings = ClusterSettings(
        city,
        folder,
        bus,
        # No driver is given up on for standing still while a test looks at another screen.
        dataclasses.replace(SETTINGS, stall_s=3600),
        MatchingSettings(timezone=ZONE, places_file=str(folder / "places.csv"), public_booking=True),
        ServerSettings(tokens_file=str(folder / "tokens"), **server),
        console_port=0,
        rule_files=RuleFiles(tariff=folder / "tariff.toml"),
        archive=ArchiveSettings(),
    )
    return Cluster(settings)
