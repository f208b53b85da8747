"""Small, clean files of each kind, for tests to vary."""

import json
from pathlib import Path

from .command import result, write

DATE = "2026-07-02"

RAILWAY = {
    "railway.toml": f'format = 1\nname = "Lake line"\ntimezone = "Europe/Zurich"\ndate = {DATE}\n',
    "stations.csv": "code,name,crossover\n0900,Ash,1\n0990,Brook,1\n1000,Cliff,1\n",
    "lines.csv": """from,to,line,km,normal,reversible
0900,0990,down,5.25,forward,1
0900,0990,up,5.25,backward,1
0990,1000,down,3.5,forward,1
0990,1000,up,3.5,backward,1
""",
    "tracks.csv": """station,track,line,platform
0900,1,,1
0900,2,,1
0990,1,down,1
0990,2,,1
0990,3,up,1
1000,1,,1
1000,2,,1
""",
    "classes.csv": "class,express,capacity\nlocal,0,300\nexpress,1,1400\n",
    "trains.csv": "train,class,next\n101,local,102\n102,local,\n501,express,\n",
    "calls.csv": """train,station,arrival,departure
101,0900,08:00:00,08:00:00
101,0990,08:05:00,08:06:00
101,1000,08:10:00,08:10:00
102,1000,08:30:00,08:30:00
102,0990,08:34:00,08:35:00
102,0900,08:40:00,08:40:00
501,0900,08:10:00,08:10:00
501,1000,08:17:00,08:17:00
""",
    "demand.csv": """origin,destination,hour,passengers
0900,0990,7,60.5
0900,1000,7,200
0900,1000,8,400
1000,0900,8,120
""",
}


def stop_times(**trips: str) -> str:
    """`stop_times.txt` from calls such as `A 08:00:00, B 08:05:00/08:06:00, C`."""
    lines = ["trip_id,stop_sequence,stop_id,arrival_time,departure_time"]
    for trip, calls in trips.items():
        for sequence, call in enumerate(calls.split(", "), 1):
            stop, _, times = call.partition(" ")
            arrival, _, departure = times.partition("/")
            lines.append(f"{trip},{10 * sequence},{stop},{arrival},{departure or arrival}")
    return "\n".join(lines) + "\n"


GTFS = {
    "agency.txt": "agency_name,agency_timezone\nLake line,Europe/Berlin\n",
    "routes.txt": "route_id,route_short_name,route_type\nR,Regional,2\nX,Bus,3\n",
    "calendar.txt": """service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date
daily,1,1,1,1,1,1,1,20210101,20261231
weekday,1,1,1,1,1,0,0,20210101,20261231
""",
    "stops.txt": """stop_id,stop_name,stop_lat,stop_lon
A,Ash,50.0,8.5
B,Brook,50.05,8.5
C,Cliff,50.1,8.5
D,Dale,50.15,8.5
""",
    "trips.txt": "route_id,service_id,trip_id\nR,daily,slow\nR,weekday,fast\n",
    "stop_times.txt": stop_times(
        slow="A 08:00:00, B 08:05:00/08:15:00, C 08:20:00, D 08:25:00",
        fast="A 09:00:00, D 09:12:00",
    ),
}


def trips(**calls: str) -> dict[str, str]:
    """The tables of daily trips with these calls."""
    listed = "".join(f"R,daily,{trip}\n" for trip in calls)
    return {"trips.txt": "route_id,service_id,trip_id\n" + listed, "stop_times.txt": stop_times(**calls)}


def gtfs_import(folder: Path, tables: dict | None = None, date: str = DATE) -> list:
    """Writes the feed with some tables replaced, and gives the command that imports it to `railway`."""
    feed = write(folder / "feed", GTFS | (tables or {}))
    return ["import", "gtfs", feed, "--date", date, "--out", folder / "railway"]


def gtfs_railway(folder: Path, tables: dict | None = None, *flags: object, date: str = DATE) -> Path:
    assert result(*gtfs_import(folder, tables, date), *flags)["forecast_equals_timetable"]
    return folder / "railway"


ACTUALS = """train,date,station,planned_arrival,planned_departure,actual_arrival,actual_departure
11,2026-07-02,A,,08:00:00,,08:00:00
11,2026-07-02,B,08:10:00,08:11:00,08:16:00,08:17:00
11,2026-07-02,C,08:20:00,,08:26:00,
12,2026-07-02,C,,23:50:00,,23:50:00
12,2026-07-02,B,23:59:30,00:00:30,23:59:30,00:00:30
12,2026-07-02,A,00:10:00,,00:11:00,
"""

COUNTS = "date,station,entries,exits\n" + "".join(
    f"{DATE},{code},{count},{count}\n" for code, count in [("0990", 900), ("1000", 5000), ("1010", 700)]
)

# Songshan, Taipei and Wanhua, with a dwell over midnight.
TRA_STOPS = [
    ("0990", "23:50:00", "23:51:00"),
    ("1000", "23:59:30", "00:00:30"),
    ("1010", "00:05:00", "00:06:00"),
]


def tra_json(stops: list = TRA_STOPS, arrival: str = "ARRTime", departure: str = "DEPTime") -> str:
    timings = [
        {"Station": code, "Order": str(order), arrival: arrives, departure: leaves}
        for order, (code, arrives, leaves) in enumerate(stops, 1)
    ]
    return json.dumps({"TrainInfos": [{"Train": "1287", "CarClass": "1131", "TimeInfos": timings}]}, indent=1)


def tra_xml(stops: list = TRA_STOPS) -> str:
    timings = "".join(
        f'<TimeInfo Station="{code}" Order="{order}" ARRTime="{arrives}" DEPTime="{leaves}"/>\n'
        for order, (code, arrives, leaves) in enumerate(stops, 1)
    )
    return (
        f'<TaiTrainList>\n<TrainInfo Train="1287" CarClass="1131">\n{timings}</TrainInfo>\n</TaiTrainList>\n'
    )


def tra_snapshot(time: str, minutes_late: int) -> str:
    stamp = f"{DATE}T{time}+08:00"
    record = {"TrainNo": "1287", "StationID": "0990", "DelayTime": minutes_late, "UpdateTime": stamp}
    return json.dumps({"UpdateTime": stamp, "TrainLiveBoards": [record]}, indent=1)
