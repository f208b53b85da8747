//! Measures, plans, proposals and decisions.

use super::railway::{run, train};
use super::{instant, stamp, stamp_at, v1};
use crate::dispatch::{Aim, Appraisal, Baselines, Instruction, Measure, Plan, Ranking};
use crate::engine::{Decision, Proposal, Proposed};
use crate::passengers::Loss;
use crate::railway::time::{HOUR, LONGEST};
use crate::railway::{Changes, Railway, Seconds, TrainId};

const AIMS: [(Aim, v1::plan::Aim); 3] = [
    (Aim::LeastLoss, v1::plan::Aim::LeastLoss),
    (Aim::FewestInstructions, v1::plan::Aim::FewestInstructions),
    (Aim::SoonestRecovery, v1::plan::Aim::SoonestRecovery),
];

/// Writes messages for one railway.
pub struct Writer<'a>(pub &'a Railway);

impl Writer<'_> {
    pub fn measure(&self, measure: &Measure) -> v1::Measure {
        let (railway, network, (subject, call)) = (self.0, &self.0.network, measure.subject(self.0));
        let number = |train: TrainId| railway.trains[train].number.clone();
        let mut message = v1::Measure {
            kind: measure.kind().to_owned(),
            train: number(subject),
            station: railway.station_of(subject, call).code.clone(),
            call: Some(call as u32),
            other_trains: measure.others(railway).into_iter().map(number).collect(),
            ..v1::Measure::default()
        };
        match measure {
            Measure::Hold { until, .. } => message.until = until.and_then(|until| stamp_at(railway, until)),
            Measure::Track { track, .. } => message.track = network.tracks[*track].name.to_string(),
            Measure::Line { lines, .. } => {
                message.lines = lines.iter().map(|&line| network.lines[line].name.to_string()).collect();
                message.to_station.clone_from(&railway.station_of(subject, call + lines.len()).code);
            }
            _ => {}
        }
        message
    }

    pub fn appraisal(&self, appraisal: &Appraisal) -> Option<v1::Appraisal> {
        // Whole passenger-seconds and people; adding zero turns a negative zero into a plain one.
        let whole = |amount: f64| amount.round() + 0.0;
        let Loss { journey, crowding, changes, waiting, standing, stranded } = appraisal.parts;
        let [journey, crowding, changes, waiting, standing, stranded] =
            [journey, crowding, changes, waiting, standing, stranded].map(whole);
        Some(v1::Appraisal {
            loss: whole(appraisal.loss),
            least_loss: whole(appraisal.least_loss),
            greatest_loss: whole(appraisal.greatest_loss),
            parts: Some(v1::LossParts { journey, crowding, changes, waiting, standing, stranded }),
            trains_affected: appraisal.trains_affected as u32,
            passengers_affected: whole(appraisal.passengers_affected),
            stranded: whole(appraisal.stranded),
            left_behind: whole(appraisal.left_behind),
            recovery: stamp_at(self.0, appraisal.recovery),
        })
    }

    pub fn plan(&self, plan: &Plan, rank: u32) -> v1::Plan {
        let measures = plan.instructions.iter().map(|instruction| v1::Measure {
            text: instruction.text.clone(),
            deadline: stamp_at(self.0, instruction.deadline),
            saves: instruction.saves.map(f64::round),
            ..self.measure(&instruction.measure)
        });
        v1::Plan {
            rank,
            loss: plan.appraisal.loss.round() + 0.0,
            aims: AIMS
                .iter()
                .filter(|(aim, _)| plan.aims.contains(aim))
                .map(|&(_, aim)| aim.into())
                .collect(),
            measures: measures.collect(),
            appraisal: self.appraisal(&plan.appraisal),
            trains: plan.changes.runs.iter().map(|(id, run)| train(self.0, *id, run)).collect(),
            time: stamp_at(self.0, plan.changes.since),
            dropped_connections: plan
                .changes
                .dropped
                .iter()
                .map(|&index| self.measure(&Measure::DropConnection { index }))
                .collect(),
        }
    }

    pub fn ranking(&self, ranking: &Ranking, time: Seconds, causes: &[String]) -> v1::Proposal {
        let baselines = &ranking.baselines;
        v1::Proposal {
            time: stamp_at(self.0, time),
            causes: causes.to_vec(),
            plans: ranking.plans.iter().zip(1..).map(|(plan, rank)| self.plan(plan, rank)).collect(),
            do_nothing: self.appraisal(&baselines.do_nothing),
            keep_order: self.appraisal(&baselines.keep_order),
            first_come: self.appraisal(&baselines.first_come),
            reference: baselines.reference.as_ref().and_then(|reference| self.appraisal(reference)),
            reference_steps: baselines.reference_steps.iter().map(|loss| loss.round()).collect(),
            r#final: true,
            ..v1::Proposal::default()
        }
    }

    pub fn proposal(&self, proposal: &Proposal) -> v1::Proposal {
        let Proposal { id, time, causes, ranking, is_final, withdrawn, .. } = proposal;
        let body = if ranking.plans.is_empty() {
            v1::Proposal::default()
        } else {
            self.ranking(ranking, *time, causes)
        };
        v1::Proposal { id: *id, r#final: *is_final, withdrawn: withdrawn.clone(), ..body }
    }

    pub fn proposed(&self, proposed: &Proposed) -> Found {
        let proposal = v1::Proposal {
            r#final: proposed.is_final,
            ..self.ranking(&proposed.ranking, proposed.time, &proposed.causes)
        };
        Found {
            revision: proposed.revision,
            proposal: Some(proposal),
            incumbent_loss: proposed.incumbent_loss,
        }
    }

    pub fn decision(&self, decision: &Decision) -> v1::Decision {
        v1::Decision {
            request_id: decision.request_id.clone(),
            by: decision.by.clone(),
            time: stamp(decision.time),
            proposal_id: decision.proposal,
            plan: decision.plan.as_ref().map(|plan| self.plan(plan, 0)),
            reason: decision.reason.clone(),
            follows: decision.follows.clone(),
        }
    }
}

/// A search's result as the journal stores it. The tags are part of the journal's format.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Found {
    #[prost(uint32, tag = "1")]
    pub revision: u32,
    #[prost(message, optional, tag = "2")]
    pub proposal: Option<v1::Proposal>,
    #[prost(double, optional, tag = "3")]
    pub incumbent_loss: Option<f64>,
}

/// Reads messages for one railway. Each error says what does not fit it.
pub struct Reader<'a>(pub &'a Railway);

impl Reader<'_> {
    fn time(&self, name: &str, stamp: Option<pbjson_types::Timestamp>) -> Result<Seconds, String> {
        let time = self.0.day.time(instant(name, stamp)?);
        (time.abs() <= 2 * LONGEST)
            .then_some(time)
            .ok_or_else(|| format!("`{name}` is nowhere near the service day"))
    }

    /// Of two days' trains with one number, the one that runs nearer to `now`.
    pub fn train(&self, number: &str, now: Seconds) -> Result<TrainId, String> {
        let distance = |&train: &TrainId| {
            self.0.planned[train].visits.iter().map(|visit| (visit.departure - now).abs()).min()
        };
        self.0
            .trains_numbered(number)
            .iter()
            .copied()
            .min_by_key(distance)
            .ok_or_else(|| format!("there is no train `{number}`"))
    }

    /// A train's call at a station, from its call `from` on: the first that is not long past.
    pub fn call(&self, train: TrainId, code: &str, from: usize, now: Seconds) -> Result<usize, String> {
        let station =
            self.0.network.station_called(code).ok_or_else(|| format!("there is no station `{code}`"))?;
        let (calls, visits) = (&self.0.trains[train].calls, &self.0.planned[train].visits);
        let mut here = (from..calls.len()).filter(|&call| calls[call].station == station);
        let next = here.clone().find(|&call| visits[call].departure >= now - HOUR / 4).or(here.next_back());
        next.ok_or_else(|| format!("{} does not run on to {code}", self.0.trains[train].number))
    }

    pub fn measure(&self, message: &v1::Measure, now: Seconds) -> Result<Measure, String> {
        let (railway, network, train) = (self.0, &self.0.network, self.train(&message.train, now)?);
        let calls = &railway.trains[train].calls;
        let others = message
            .other_trains
            .iter()
            .map(|number| self.train(number, now))
            .collect::<Result<Vec<_>, _>>()?;
        let other = || {
            others
                .first()
                .copied()
                .ok_or_else(|| format!("`{}` needs another train in `other_trains`", message.kind))
        };
        let call = || match message.call.map(|call| call as usize) {
            Some(call)
                if call < calls.len()
                    && (message.station.is_empty()
                        || network.station(&message.station) == Some(calls[call].station)) =>
            {
                Ok(call)
            }
            Some(call) => Err(format!("{} has no call {call} at `{}`", message.train, message.station)),
            None => self.call(train, &message.station, 0, now),
        };
        Ok(match message.kind.as_str() {
            "hold" | "hold_connection" => {
                let until = message.until.map(|until| self.time("until", Some(until))).transpose()?;
                Measure::Hold { train, call: call()?, until, feeder: others.first().copied() }
            }
            "reorder" => Measure::Reorder { train, call: call()?, ahead: other().map(|_| others.clone())? },
            "track_change" => {
                let track = network.track_named(calls[call()?].station, &message.track);
                Measure::Track {
                    train,
                    call: call()?,
                    track: track
                        .ok_or_else(|| format!("{} has no track `{}`", message.station, message.track))?,
                }
            }
            "line_change" => {
                let from = call()?;
                let to = if message.lines.len() > 1 {
                    from + message.lines.len()
                } else {
                    self.call(train, &message.to_station, from + 1, Seconds::MIN / 2)?
                };
                let names = message.lines.iter().cycle().map(Some).chain(std::iter::repeat(None));
                let lines = (from..to)
                    .zip(names)
                    .map(|(call, name)| network.line_named(calls.get(call)?.section?, name?));
                let lines = lines.collect::<Option<_>>().ok_or_else(|| {
                    format!("`lines` must name a line of each section from {} on", message.station)
                })?;
                Measure::Line { train, call: from, lines }
            }
            "vehicle_swap" => Measure::Swap { train, other: other()? },
            "turn_short" => Measure::TurnShort { train, call: call()?, onto: other()? },
            "cancel" => {
                let back = other()
                    .or_else(|missing| railway.planned[train].turn.map(|turn| turn.onto).ok_or(missing))?;
                Measure::Cancel { train, back }
            }
            kind @ ("extra_stop" | "skip_stop") => {
                Measure::Stop { train, call: call()?, stops: kind == "extra_stop" }
            }
            "drop_connection" => {
                let (onward, feeder) = ((train, call()?), other()?);
                let index = railway
                    .connections
                    .iter()
                    .position(|connection| connection.onward == onward && connection.feeder.0 == feeder);
                Measure::DropConnection {
                    index: index.ok_or_else(|| {
                        format!("{} has no such connection at {}", message.train, message.station)
                    })?,
                }
            }
            kind => return Err(format!("`{kind}` is no kind of measure")),
        })
    }

    fn appraisal(&self, message: Option<&v1::Appraisal>) -> Result<Appraisal, String> {
        let message = message.ok_or("an appraisal is missing")?;
        let v1::LossParts { journey, crowding, changes, waiting, standing, stranded } =
            message.parts.unwrap_or_default();
        Ok(Appraisal {
            loss: message.loss,
            least_loss: message.least_loss,
            greatest_loss: message.greatest_loss,
            parts: Loss { journey, crowding, changes, waiting, standing, stranded },
            trains_affected: message.trains_affected as usize,
            passengers_affected: message.passengers_affected,
            stranded: message.stranded,
            left_behind: message.left_behind,
            recovery: self.time("recovery", message.recovery)?,
        })
    }

    fn plan(&self, message: &v1::Plan) -> Result<Plan, String> {
        let since = self.time("time", message.time)?;
        let instructions = message.measures.iter().map(|measure| {
            let deadline = self.time("deadline", measure.deadline)?;
            Ok(Instruction {
                measure: self.measure(measure, since)?,
                text: measure.text.clone(),
                deadline,
                saves: measure.saves,
            })
        });
        let dropped =
            message.dropped_connections.iter().filter_map(|measure| match self.measure(measure, since) {
                Ok(Measure::DropConnection { index }) => Some(index),
                _ => None,
            });
        let runs = message.trains.iter().map(|train| run(self.0, train)).collect::<Result<_, _>>()?;
        Ok(Plan {
            aims: AIMS
                .iter()
                .filter(|&&(_, aim)| message.aims.contains(&aim.into()))
                .map(|&(aim, _)| aim)
                .collect(),
            instructions: instructions.collect::<Result<_, String>>()?,
            appraisal: self.appraisal(message.appraisal.as_ref())?,
            changes: Changes { since, runs, dropped: dropped.collect() },
        })
    }

    pub fn proposed(&self, found: Found) -> Result<Proposed, String> {
        let message = found.proposal.ok_or("the proposal is missing")?;
        let baselines = Baselines {
            do_nothing: self.appraisal(message.do_nothing.as_ref())?,
            keep_order: self.appraisal(message.keep_order.as_ref())?,
            first_come: self.appraisal(message.first_come.as_ref())?,
            reference: message
                .reference
                .as_ref()
                .map(|reference| self.appraisal(Some(reference)))
                .transpose()?,
            reference_steps: message.reference_steps,
        };
        let plans = message.plans.iter().map(|plan| self.plan(plan)).collect::<Result<_, _>>()?;
        Ok(Proposed {
            revision: found.revision,
            time: self.time("time", message.time)?,
            causes: message.causes,
            ranking: Ranking { baselines, plans, baseline_timetables: Vec::new() },
            is_final: message.r#final,
            incumbent_loss: found.incumbent_loss,
        })
    }

    pub fn decision(&self, message: v1::Decision) -> Result<Decision, String> {
        Ok(Decision {
            time: instant("time", message.time)?,
            plan: message.plan.as_ref().map(|plan| self.plan(plan)).transpose()?,
            request_id: message.request_id,
            by: message.by,
            proposal: message.proposal_id,
            reason: message.reason,
            follows: message.follows,
        })
    }
}
