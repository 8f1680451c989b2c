"""What real maps and trip files cost to read. Run `python -m benchmarks.inputs --help`.

DATA/published holds files as their publishers ship them, from these GitHub repositories:

    roads/porto_portugal.osm.pbf   conveyal/r5
    roads/monaco.osm.pbf           Project-OSRM/osrm-backend
    roads/campo-grande.osm.gz      graphhopper/graphhopper
    roads/Delft.graphml            RafalKucharskiPK/MaaSSim
    trips/taxi_zones.zip           boshen24/NYC_Taxi_Visualization
    trips/porto_2013.csv           CrabAss/ai6128_proj2

Any other file in trips/ is played on Manhattan, as are New York's records of any year in nju-wcj/tlc. The maps are
© OpenStreetMap contributors. New York's trips and zones are its Taxi and Limousine Commission's, and Porto's trips are
from the ECML/PKDD 2015 taxi challenge.
"""
