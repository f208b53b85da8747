//! Who wants to travel, and when.

use super::network::StationId;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Flow {
    pub origin: StationId,
    pub destination: StationId,
    /// The hour of the clock in which these passengers reach their origin, or none for a whole day's.
    pub hour: Option<u8>,
    pub passengers: f32,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Demand {
    pub flows: Vec<Flow>,
}

impl Flow {
    /// The passengers in one hour of the clock. A day's are spread as `shares` say.
    pub fn in_hour(&self, hour: usize, shares: &[f32; 24]) -> f32 {
        match self.hour {
            Some(own) if usize::from(own) == hour => self.passengers,
            Some(_) => 0.0,
            None => self.passengers * shares[hour],
        }
    }
}

impl Demand {
    pub fn daily_total(&self) -> f64 {
        self.flows.iter().map(|flow| f64::from(flow.passengers)).sum()
    }
}
