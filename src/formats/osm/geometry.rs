//! Plane geometry for a map of any size. Mercator's projection keeps angles, and its scale is even over a few kilometres.

use rstar::AABB;

use crate::railway::Position;

const EARTH_RADIUS_M: f64 = 6_371_000.0;

/// East and north, in metres as they are at the equator.
pub(super) type Point = [f64; 2];

pub(super) fn project(position: Position) -> Point {
    let north = position.lat.clamp(-85.0, 85.0).to_radians().tan().asinh();
    [position.lon.to_radians(), north].map(|radians| radians * EARTH_RADIUS_M)
}

pub(super) fn position_of(point: Point) -> Position {
    let [east, north] = point.map(|metres| metres / EARTH_RADIUS_M);
    Position { lat: north.sinh().atan().to_degrees(), lon: east.to_degrees() }
}

/// The metres on the ground of one on the map.
fn scale(at: Point) -> f64 {
    1.0 / (at[1] / EARTH_RADIUS_M).cosh()
}

pub(super) fn metres(from: Point, to: Point) -> f64 {
    (to[0] - from[0]).hypot(to[1] - from[1]) * scale(between(from, to, 0.5))
}

pub(super) fn between(from: Point, to: Point, share: f64) -> Point {
    [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * share)
}

/// In radians from the east.
pub(super) fn bearing(from: Point, to: Point) -> f64 {
    (to[1] - from[1]).atan2(to[0] - from[0])
}

/// The angle between two bearings, from 0 to π.
pub(super) fn turn(one: f64, other: f64) -> f64 {
    (one - other).cos().acos()
}

/// A square that has all within so many metres of a point.
pub(super) fn around(centre: Point, metres: f64) -> AABB<Point> {
    let reach = metres / scale(centre);
    AABB::from_corners(centre.map(|axis| axis - reach), centre.map(|axis| axis + reach))
}

/// A place on a railway, and the way that it runs there.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub origin: Point,
    pub bearing: f64,
}

impl Frame {
    /// How many metres ahead a point is, and how many to the left.
    pub fn local(self, point: Point) -> [f64; 2] {
        let [east, north] = [0, 1].map(|axis| (point[axis] - self.origin[axis]) * scale(self.origin));
        let (sin, cos) = self.bearing.sin_cos();
        [east * cos + north * sin, north * cos - east * sin]
    }

    pub fn ahead(self, metres: f64) -> Self {
        let (sin, cos) = self.bearing.sin_cos();
        let step = metres / scale(self.origin);
        Self { origin: [self.origin[0] + step * cos, self.origin[1] + step * sin], ..self }
    }

    /// Where a line cuts the one across the origin: how many metres to the left, and at what share of its own length.
    pub fn cuts(self, from: Point, to: Point) -> Option<(f64, f64)> {
        let [from, to] = [from, to].map(|point| self.local(point));
        let share = from[0] / (from[0] - to[0]);
        ((from[0] < 0.0) != (to[0] < 0.0)).then(|| (between(from, to, share)[1], share))
    }
}
