//! How a train moves over one section: it accelerates, cruises and brakes, each at a steady rate.
//!
//! It cruises at the speed that makes its running time. That is the lesser root of `time = length / v + v k`, where
//! `k` is `1 / 2a` if it starts from a stand, plus `1 / 2b` if it comes to one.

use super::time::Seconds;

/// To the nearest.
pub(super) fn seconds(time: f64) -> Seconds {
    time.round() as Seconds
}

/// What a class of train can do, as far as that is given.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Performance {
    pub speed_kmh: Option<f64>,
    /// In metres a second squared.
    pub acceleration: Option<f64>,
    pub braking: Option<f64>,
}

impl Performance {
    /// In metres a second squared: about the mean of an electric unit, and of a service brake.
    const USUAL_RATE: f64 = 0.6;

    fn acceleration(self) -> f64 {
        self.acceleration.unwrap_or(Self::USUAL_RATE)
    }

    fn braking(self) -> f64 {
        self.braking.unwrap_or(Self::USUAL_RATE)
    }

    fn top_speed(self) -> f64 {
        self.speed_kmh.map_or(f64::INFINITY, |kmh| kmh / 3.6)
    }

    /// The seconds in which it covers some metres from a stand, at full power.
    pub(super) fn time_from_rest(self, metres: f64) -> f64 {
        let speed = (2.0 * self.acceleration() * metres).sqrt().min(self.top_speed());
        metres / speed + speed / (2.0 * self.acceleration())
    }
}

/// In metres and seconds, both counted from the exit signal that the train leaves.
#[derive(Clone, Copy, Debug)]
pub(super) struct Motion {
    performance: Performance,
    length: f64,
    /// Whether it stands at the start, and at the end.
    stands: [bool; 2],
    speed: f64,
    /// Below one where the timetable asks for more than the train can do. The timetable is believed.
    time_scale: f64,
}

impl Motion {
    pub fn new(performance: Performance, length: f64, stands: [bool; 2], time: f64) -> Self {
        let length = length.max(1.0);
        let time = time.max(1.0);
        let k = f64::from(stands[0]) / (2.0 * performance.acceleration())
            + f64::from(stands[1]) / (2.0 * performance.braking());
        let room = time * time - 4.0 * k * length;
        let wanted = if room < 0.0 { (length / k).sqrt() } else { 2.0 * length / (time + room.sqrt()) };
        let speed = wanted.min(performance.top_speed());
        Self { performance, length, stands, speed, time_scale: time / (length / speed + speed * k) }
    }

    /// What it loses by starting from a stand, against running through at its speed.
    pub fn restart_loss(self) -> f64 {
        self.speed / (2.0 * self.performance.acceleration())
    }

    /// The same for coming to one.
    pub fn braking_loss(self) -> f64 {
        self.speed / (2.0 * self.performance.braking())
    }

    /// When its head is at a place. One that it could reach only beyond a stop counts as that stop.
    pub fn time_at(self, metres: f64) -> f64 {
        let [starts, stops] = self.stands;
        let to_go = self.length - metres;
        let lost = if starts { self.restart_loss() } else { 0.0 };
        let time = if starts && metres < self.speed * self.restart_loss() {
            (2.0 * metres.max(0.0) / self.performance.acceleration()).sqrt()
        } else if stops && to_go < self.speed * self.braking_loss() {
            let arrives = self.length / self.speed + lost + self.braking_loss();
            arrives - (2.0 * to_go.max(0.0) / self.performance.braking()).sqrt()
        } else {
            metres / self.speed + lost
        };
        time * self.time_scale
    }

    /// The last place at which it could begin to brake for a signal.
    pub fn braking_point(self, signal: f64) -> f64 {
        let from_speed = signal - self.speed * self.braking_loss();
        let while_accelerating =
            signal / (1.0 + self.performance.acceleration() / self.performance.braking());
        if self.stands[0] { from_speed.max(while_accelerating) } else { from_speed }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const UNIT: Performance = Performance { speed_kmh: None, acceleration: Some(1.0), braking: Some(0.5) };

    #[test]
    fn a_train_cruises_at_the_speed_that_makes_its_time() {
        // 20 s and 200 m to reach 20 m/s, 70 s and 1,400 m at that, and 40 s and 400 m to stop.
        let motion = Motion::new(UNIT, 2000.0, [true, true], 130.0);
        let times = [0.0, 50.0, 200.0, 1600.0, 1900.0, 2000.0].map(|metres| motion.time_at(metres).round());
        assert_eq!(times, [0.0, 10.0, 20.0, 90.0, 110.0, 130.0]);
        assert_eq!([300.0, 1500.0].map(|signal| motion.braking_point(signal).round()), [100.0, 1100.0]);
    }

    #[test]
    fn a_time_that_no_train_could_make_is_kept_all_the_same() {
        let motion = Motion::new(Performance { speed_kmh: Some(40.0), ..UNIT }, 2000.0, [true, true], 60.0);
        assert_eq!(motion.time_at(2000.0).round(), 60.0);
        assert!((0..=20).map(|step| motion.time_at(f64::from(step) * 100.0)).is_sorted());
    }
}
