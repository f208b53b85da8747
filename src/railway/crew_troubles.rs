//! What another way of running the trains does to their crews.

use super::crews::{Duty, Piece};
use super::network::StationId;
use super::service_day::Railway;
use super::time::{HOUR, Seconds, spell_duration};
use super::timetable::Timetable;
use super::train::TrainId;

enum CrewTrouble {
    /// The crew is at one station, and is needed at another: to work a train, or to end its duty.
    Stranded {
        at: StationId,
        needed_at: StationId,
        train: Option<TrainId>,
    },
    Overrun(Seconds),
}

impl Duty {
    /// A crew works as much of each piece as runs without a break. Where the timetable has it travel between two
    /// pieces, it is taken to be able to. Only an overrun beyond the timetable's own counts.
    fn troubles(&self, railway: &Railway, timetable: &Timetable) -> Vec<CrewTrouble> {
        let station = |train: TrainId, call: usize| railway.trains[train].calls[call].station;
        let mut troubles = Vec::new();
        let mut at = station(self.pieces[0].train, self.pieces[0].from);
        let mut due_at = at;
        let mut finishes = None;
        for &Piece { train, from, to } in &self.pieces {
            if at == due_at {
                at = station(train, from);
            }
            due_at = station(train, to);
            let run = &timetable[train];
            let parts = run.workings.iter().map(|own| own.first_call().max(from)..own.last_call().min(to));
            let Some(worked) = parts.into_iter().find(|calls| !calls.is_empty()) else { continue };
            let needed_at = station(train, worked.start);
            if at != needed_at {
                troubles.push(CrewTrouble::Stranded { at, needed_at, train: Some(train) });
            }
            at = station(train, worked.end);
            finishes = Some(run.visits[worked.end].arrival);
        }
        if at != due_at {
            troubles.push(CrewTrouble::Stranded { at, needed_at: due_at, train: None });
        }
        let last = self.pieces[self.pieces.len() - 1];
        let limit = self.ends_by.map(|limit| limit.max(railway.planned[last.train].visits[last.to].arrival));
        let overrun = finishes.zip(limit).map(|(finishes, limit)| finishes - limit);
        troubles.extend(overrun.filter(|&overrun| overrun > 0).map(CrewTrouble::Overrun));
        troubles
    }
}

impl Railway {
    /// What the crews' troubles under a timetable count for, in passenger-seconds.
    pub fn crew_cost(&self, timetable: &Timetable) -> f64 {
        let planning = &self.settings.planning;
        let troubles = self.duties.iter().flat_map(|duty| duty.troubles(self, timetable));
        troubles.fold(0.0, |sum, trouble| {
            sum + match trouble {
                CrewTrouble::Stranded { .. } => planning.stranded_crew_passenger_hours * f64::from(HOUR),
                CrewTrouble::Overrun(seconds) => planning.overrun_passengers * f64::from(seconds),
            }
        })
    }

    /// The same in words, a sentence each.
    pub fn crew_warnings(&self, timetable: &Timetable) -> Vec<String> {
        let name = |station: StationId| &self.network.stations[station].name;
        let troubles = self.duties.iter().flat_map(|duty| {
            duty.troubles(self, timetable).into_iter().map(move |trouble| (&duty.name, trouble))
        });
        let sentences = troubles.map(|(duty, trouble)| match trouble {
            CrewTrouble::Stranded { at, needed_at, train: Some(train) } => format!(
                "The crew of duty {duty} is stranded at {}, so {} needs another from {}",
                name(at),
                self.number(train),
                name(needed_at)
            ),
            CrewTrouble::Stranded { at, needed_at, train: None } => {
                format!(
                    "The crew of duty {duty} is stranded at {}, and was to finish at {}",
                    name(at),
                    name(needed_at)
                )
            }
            CrewTrouble::Overrun(seconds) => format!("Duty {duty} overruns by {}", spell_duration(seconds)),
        });
        sentences.collect()
    }
}
