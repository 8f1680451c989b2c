"""A workload small enough to check by hand."""

from benchmarks.workload import Workload


def street(folder, two_way=True):
    """Corners 70, 50 and 90 in a row, 10 s and then 20 s apart, with a slower second road from 70 to 50."""
    folder.mkdir(exist_ok=True)
    (folder / "nodes.csv").write_text("id,lon,lat\n70,4.0,52.0\n50,4.001,52.0\n90,4.001,52.002\n")
    back = "50,70,70,10\n90,50,220,20\n" if two_way else "90,70,230,25\n"
    (folder / "edges.csv").write_text("source,target,metres,seconds\n70,50,70,10\n70,50,90,15\n50,90,220,20\n" + back)
    (folder / "taxis.csv").write_text("id,lon,lat\nt0,4.001,52.002\nt1,4.0,52.0\n")
    (folder / "peak.csv").write_text(
        "id,time,pickup_lon,pickup_lat,dropoff_lon,dropoff_lat\n"
        "late,2020-01-01T18:00:09,4.001,52.0,4.0,52.0\n"
        "early,2020-01-01T18:00:02,4.0,52.0,4.001,52.002\n"
    )
    return Workload.peak(folder.parent, folder.name)
