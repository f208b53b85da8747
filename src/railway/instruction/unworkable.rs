//! The closed list of reasons why a measure cannot be worked into the service.

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Unworkable {
    #[error("{0} divides or joins on its way, so it must run its whole course")]
    HasPortions(String),
    #[error("{train} is too long for track {track} at {station}")]
    TooLong { train: String, track: String, station: String },
    #[error("{0} is cancelled")]
    Cancelled(String),
    #[error("{train} does not run to {station}")]
    NotServed { train: String, station: String },
    #[error("{train} cannot be paired with {other}")]
    NotAPair { train: String, other: String },
    #[error("{train} and {other} are of different classes")]
    DifferentClasses { train: String, other: String },
    #[error("{train} has no such stop to change at {station}")]
    NoSuchStop { train: String, station: String },
    #[error("{train} has no platform to stop at in {station}")]
    NoPlatform { train: String, station: String },
    #[error("{train} cannot use track {track} at {station}: it has no platform, or no route leads to it")]
    NoRouteToTrack { train: String, track: String, station: String },
    #[error(
        "no route takes {train} over that line from {station}, with the crossovers and platforms that it needs"
    )]
    NoRouteOverLine { train: String, station: String },
    #[error("{other} does not run over the section that {train} takes from {station}")]
    NoSharedSection { train: String, other: String, station: String },
    #[error("{train} and {other} do not both turn round at one station")]
    NoSharedTerminus { train: String, other: String },
    #[error("{train} and {other} do not both stop at {station}")]
    NoSharedStop { train: String, other: String, station: String },
    #[error("{0} has no crossover")]
    NoCrossover(String),
    #[error("{train} and {other} leave the vehicles out of balance: {cause}")]
    OutOfBalance { train: String, other: String, cause: Imbalance },
    #[error("it needs a stretch from one station to another")]
    NoStretch,
    #[error("{section} has no line `{line}` that can be worked so")]
    NoSuchLine { section: String, line: String },
    #[error("it needs a class of train")]
    NoClass,
    #[error("no pair of trains is due there in that period")]
    NoTrains,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Imbalance {
    #[error("the one does not start where the other ends")]
    Apart,
    #[error("they run on beyond the area")]
    BeyondArea,
    #[error("no vehicle would be there in time")]
    NoVehicle,
    #[error("another train may need the vehicle first")]
    VehicleNeeded,
}
