/// A time or a duration in whole seconds.
pub type Seconds = i32;

/// A time, refined so that it strictly increases along every arc, even one of no weight.
///
/// The low bits count the weightless arcs that lead up to an event within its second. Sorting
/// events by stamp therefore gives a topological order, with no separate one to maintain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Stamp(i64);

const DEPTH_BITS: u32 = 24;

impl Stamp {
    /// Before every event: the algebra's zero.
    pub const DAWN: Self = Self::at(Seconds::MIN / 2);
    /// After every event.
    pub const NEVER: Self = Self::at(Seconds::MAX / 2);

    #[inline]
    pub const fn at(time: Seconds) -> Self {
        Self((time as i64) << DEPTH_BITS)
    }

    /// The whole seconds, which stop at those of [`Stamp::NEVER`] so that sums cannot overflow.
    #[inline]
    pub fn time(self) -> Seconds {
        (self.min(Self::NEVER).0 >> DEPTH_BITS) as Seconds
    }

    /// The least stamp at the far end of an arc of this weight, which must not be negative.
    #[inline]
    pub fn after(self, weight: Seconds) -> Self {
        if weight > 0 {
            Self((i64::from(self.time()) + i64::from(weight)) << DEPTH_BITS)
        } else {
            Self(self.0 + 1)
        }
    }

    #[inline]
    pub fn just_before(self) -> Self {
        Self(self.0 - 1)
    }
}
