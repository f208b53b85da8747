//! The kinds of instruction, by the names that the interface and the settings give them.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum MeasureKind {
    // A plan's measures are worked into the service in this order.
    Cancel,
    TurnShort,
    ThinService,
    TurnBothSides,
    VehicleSwap,
    ExtraStop,
    SkipStop,
    DropConnection,
    LineChange,
    TrackChange,
    Hold,
    HoldConnection,
    Reorder,
    SingleLine,
    AnyPlatform,
    TimetableOrder,
    FirstCome,
    ClassFirst,
    WaitAtStations,
    Withdraw,
}

impl MeasureKind {
    const NAMES: [(Self, &str); 20] = [
        (Self::Cancel, "cancel"),
        (Self::TurnShort, "turn_short"),
        (Self::ThinService, "thin_service"),
        (Self::TurnBothSides, "turn_both_sides"),
        (Self::VehicleSwap, "vehicle_swap"),
        (Self::ExtraStop, "extra_stop"),
        (Self::SkipStop, "skip_stop"),
        (Self::DropConnection, "drop_connection"),
        (Self::LineChange, "line_change"),
        (Self::TrackChange, "track_change"),
        (Self::Hold, "hold"),
        (Self::HoldConnection, "hold_connection"),
        (Self::Reorder, "reorder"),
        (Self::SingleLine, "single_line"),
        (Self::AnyPlatform, "any_platform"),
        (Self::TimetableOrder, "timetable_order"),
        (Self::FirstCome, "first_come"),
        (Self::ClassFirst, "class_first"),
        (Self::WaitAtStations, "wait_at_stations"),
        (Self::Withdraw, "withdraw"),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].1
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::NAMES.iter().find(|(_, known)| *known == name).map(|&(kind, _)| kind)
    }

    /// Whether it changes what runs, and not only where and when.
    pub fn changes_service(self) -> bool {
        self <= Self::SkipStop
    }

    pub fn cancels_calls(self) -> bool {
        self <= Self::TurnBothSides
    }

    /// Whether it is a standing instruction for trains as they move. It is never too late for one of those.
    pub fn is_working_practice(self) -> bool {
        (Self::SingleLine..=Self::WaitAtStations).contains(&self)
    }

    pub fn changes_route(self) -> bool {
        matches!(self, Self::LineChange | Self::TrackChange | Self::SingleLine | Self::AnyPlatform)
    }
}
