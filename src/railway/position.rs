//! Where a place is on the earth.

const KM_PER_DEGREE: f64 = 111.2;

/// In degrees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Position {
    pub lat: f64,
    pub lon: f64,
}

impl Position {
    /// None if there is no such place.
    pub fn on_earth(lat: f64, lon: f64) -> Option<Self> {
        (lat.abs() <= 90.0 && lon.abs() <= 180.0).then_some(Self { lat, lon })
    }

    /// How many kilometres east and north another is. The earth is taken to be flat between them.
    pub fn offset_of(self, other: Self) -> [f64; 2] {
        let east = (other.lon - self.lon + 540.0) % 360.0 - 180.0;
        let shrinking = f64::midpoint(self.lat, other.lat).to_radians().cos();
        [east * shrinking, other.lat - self.lat].map(|degrees| degrees * KM_PER_DEGREE)
    }

    pub fn km_to(self, other: Self) -> f64 {
        let [east, north] = self.offset_of(other);
        east.hypot(north)
    }

    /// How far it is from the straight line between two others, and at what share of the way along that is nearest.
    pub fn km_from_line(self, start: Self, end: Self) -> (f64, f64) {
        let [east, north] = start.offset_of(self);
        let [along_east, along_north] = start.offset_of(end);
        let squared = (along_east.powi(2) + along_north.powi(2)).max(f64::MIN_POSITIVE);
        let share = ((east * along_east + north * along_north) / squared).clamp(0.0, 1.0);
        ((east - share * along_east).hypot(north - share * along_north), share)
    }
}
