"""SIRI Estimated Timetables, made up for the starter railway."""

from .feeds import DATE

REQUEST = b'<Siri xmlns="http://www.siri.org.uk/siri"><ServiceRequest><EstimatedTimetableRequest/></ServiceRequest></Siri>'


def element(name: str, *content: str) -> str:
    return f"<{name}>{''.join(content)}</{name}>"


def call(kind: str, station: str, *more: str, **clocks: str) -> str:
    """`kind` is `Recorded` or `Estimated`, and `clocks` are such as `AimedArrival="06:05"`."""
    times = (element(f"{name}Time", f"{DATE}T{clock}:00+01:00") for name, clock in clocks.items())
    return element(f"{kind}Call", element("StopPointRef", station), *more, *times)


def journey(train: str, *more: str, recorded: str = "", estimated: str = "") -> str:
    frame = element("DataFrameRef", DATE), element("DatedVehicleJourneyRef", train)
    calls = element("RecordedCalls", recorded), element("EstimatedCalls", estimated)
    return element("EstimatedVehicleJourney", element("FramedVehicleJourneyRef", *frame), *more, *calls)


def delivery(clock: str, *journeys: str) -> bytes:
    timetable = element("EstimatedTimetableDelivery", element("EstimatedJourneyVersionFrame", *journeys))
    body = element("ServiceDelivery", element("ResponseTimestamp", f"{DATE}T{clock}:00+01:00"), timetable)
    return f'<Siri xmlns="http://www.siri.org.uk/siri" version="2.0">{body}</Siri>'.encode()


# Train 101 has left two minutes late and is expected to lose more, and 501 is cancelled.
LATE_START = delivery(
    "06:03",
    journey(
        "101",
        recorded=call("Recorded", "ASH", AimedDeparture="06:00", ActualDeparture="06:02"),
        estimated=call("Estimated", "BRK", AimedDeparture="06:06", ExpectedDeparture="06:12"),
    ),
    journey("501", element("Cancellation", "true")),
)
