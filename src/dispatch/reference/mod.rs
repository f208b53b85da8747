//! Fukuchi's six-step procedure: the baseline, and one starting point for the search.

mod reorder;

use super::draft::Draft;
use super::holds::{self, Spacer, Spacing};
use super::judge::{Judge, Verdict};
use super::measure::Measure;
use super::service::Candidates;
use super::situation::Situation;
use crate::railway::{Seconds, Side, TrainId};
use crate::schedule::Reason;
use crate::traffic::{Choice, Moment};

/// The gaps tried between the trains of one service pattern.
const SPACINGS: [Seconds; 4] = [195, 390, 585, 780];
/// A wait shorter than this is not worth a change of track or line.
const WORTHWHILE_WAIT: Seconds = 30;
/// Each of steps 4 to 6 tries at most this many changes, which bounds the procedure's time.
const MOST_TRIALS: usize = 24;

pub(super) struct Reference {
    /// With its holds, and without those of steps 1 and 2.
    pub held: Draft,
    pub bare: Draft,
    pub verdict: Verdict,
    /// The loss after each step.
    pub steps: Vec<f64>,
}

struct Procedure<'a, G> {
    situation: &'a Situation,
    /// Judges a draft as it is.
    judge: Judge<'a>,
    /// Judges a draft as if step 1 had been repeated on it, which is how trials are compared.
    trial: Judge<'a>,
    go_on: G,
    best: Reference,
}

/// Works through the steps from `keep_order`, stopping early if `go_on` says so. A step that would
/// raise the loss is left out.
pub(super) fn work_through(
    situation: &Situation,
    keep_order: &Draft,
    go_on: impl FnMut() -> bool,
) -> Reference {
    let free = |implies_holds| {
        let mut judge = Judge::new(situation, implies_holds);
        judge.price = 0.0;
        judge
    };
    let (mut judge, mut held) = (free(false), keep_order.clone());
    let best =
        Reference { verdict: judge.verdict(&mut held), held, bare: keep_order.clone(), steps: Vec::new() };
    let mut procedure = Procedure { situation, judge, trial: free(true), go_on, best };
    let (mut draft, mut verdict) = procedure.hold_at_stations(keep_order);
    procedure.offer(keep_order, &draft, &verdict);
    procedure.record();
    procedure.even_out(&mut draft, &mut verdict);
    procedure.offer(keep_order, &draft, &verdict);
    procedure.record();
    for gap in SPACINGS {
        if (procedure.go_on)() {
            procedure.repeat_holding(&reorder::by_pattern(situation, keep_order, gap));
        }
    }
    procedure.record();
    for step in [Procedure::platforms, Procedure::lines_and_vehicles, Procedure::cancellations] {
        procedure.try_each(step);
        procedure.record();
    }
    procedure.best
}

impl<G: FnMut() -> bool> Procedure<'_, G> {
    fn record(&mut self) {
        self.best.steps.push(self.best.verdict.expected);
    }

    fn offer(&mut self, bare: &Draft, held: &Draft, verdict: &Verdict) {
        if verdict.expected < self.best.verdict.expected {
            (self.best.bare, self.best.held, self.best.verdict) =
                (bare.clone(), held.clone(), verdict.clone());
        }
    }

    fn repeat_holding(&mut self, bare: &Draft) {
        let (mut draft, mut verdict) = self.hold_at_stations(bare);
        self.even_out(&mut draft, &mut verdict);
        self.offer(bare, &draft, &verdict);
    }

    /// Step 1. Holding one train at a station may leave the next standing outside it, and so on back.
    fn hold_at_stations(&mut self, bare: &Draft) -> (Draft, Verdict) {
        let (situation, mut draft) = (self.situation, bare.clone());
        for _ in 0..MOST_TRIALS {
            let stands = holds::stands(situation, &draft.timetable(situation), holds::GRAIN);
            if stands.into_iter().filter(|&stand| holds::hold_out(situation, &mut draft, stand)).count() == 0
                || !(self.go_on)()
            {
                break;
            }
        }
        draft.schedule.commit();
        let mut gentle = bare.clone();
        super::polish::spell_out(&self.judge, &mut gentle);
        let scored = [draft, gentle].map(|mut draft| (self.judge.verdict(&mut draft), draft));
        let (verdict, draft) =
            scored.into_iter().min_by(|a, b| a.0.expected.total_cmp(&b.0.expected)).expect("there are two");
        (draft, verdict)
    }

    /// Step 2, repeated while the loss falls.
    fn even_out(&mut self, draft: &mut Draft, verdict: &mut Verdict) {
        let situation = self.situation;
        for _ in 0..8 {
            let mut spacings =
                Spacer::new(situation, &verdict.timetable, &verdict.outcome.loads).suggestions();
            // A hold changes the sums for the rest of its train's run, so each train gets one a pass.
            spacings.sort_by_key(|spacing| (spacing.train, -spacing.seconds));
            spacings.dedup_by_key(|spacing| spacing.train);
            spacings.sort_by_key(|spacing| -verdict.timetable[spacing.train].visits[spacing.call].departure);
            let all = |draft: &mut Draft| {
                spacings.iter().filter(|&&spacing| space(situation, draft, spacing)).count() > 0
            };
            if !(self.go_on)() || !self.judge.improve(draft, verdict, all) {
                break;
            }
        }
    }

    /// Keeps each of a step's measures that lowers the loss, and then repeats steps 1 and 2.
    fn try_each(&mut self, measures: fn(&Self, &Draft, &Verdict) -> Vec<Measure>) {
        let mut draft = self.best.bare.clone();
        let mut verdict = self.trial.verdict(&mut draft);
        let (mut tried, mut has_changed) = (Vec::new(), false);
        let mut open = measures(self, &draft, &verdict);
        while let Some(measure) = open.iter().find(|measure| !tried.contains(*measure)).cloned() {
            if tried.len() == MOST_TRIALS || !(self.go_on)() {
                break;
            }
            let mut changed = draft.clone();
            let new = changed.apply(self.situation, &measure).ok().map(|()| self.trial.verdict(&mut changed));
            if let Some(new) = new.filter(|new| new.expected < verdict.expected) {
                (draft, verdict, has_changed) = (changed, new, true);
                open = measures(self, &draft, &verdict);
            }
            tried.push(measure);
        }
        if has_changed {
            self.repeat_holding(&draft);
        }
    }

    /// The events on one side of their calls that wait for their track or line, the
    /// earliest first.
    fn waits(&self, draft: &Draft, side: Side) -> Vec<Moment> {
        let (model, schedule) = (&*draft.model, &draft.schedule);
        let moments = model
            .service
            .iter()
            .flat_map(|(train, run)| run.served.clone().map(move |call| Moment { train, call, side }));
        let mut waits: Vec<Moment> = moments
            .filter(|&moment| {
                let event = model.event(moment);
                let time = schedule.time(event);
                if schedule.is_pinned(event)
                    || time - schedule.floor(event) < WORTHWHILE_WAIT
                    || time > self.situation.horizon
                {
                    return false;
                }
                let (mut ready, mut blocked) =
                    (schedule.floor(event), schedule.binding_restriction(event).is_some());
                schedule.constraints(event, |arc| match arc.reason {
                    Reason::Release { .. } | Reason::EntryGap { .. } => {
                        blocked |= schedule.time(arc.from) + arc.weight == time
                    }
                    Reason::ExitGap { .. } | Reason::Duration | Reason::Link => {
                        ready = ready.max(schedule.time(arc.from) + arc.weight)
                    }
                });
                blocked && time - ready >= WORTHWHILE_WAIT
            })
            .collect();
        waits.sort_by_key(|&moment| schedule.time(model.event(moment)));
        waits
    }

    /// Step 4: a train that waits for an occupied track takes another.
    fn platforms(&self, draft: &Draft, verdict: &Verdict) -> Vec<Measure> {
        let elsewhere = |moment @ Moment { train, call, .. }: Moment| {
            let tracks =
                draft.model.alternatives(moment).filter_map(move |op| match draft.model.choice(op) {
                    Choice::Track(track, _) => Some(track),
                    _ => None,
                });
            let network = &self.situation.railway.network;
            let run = &verdict.timetable[train];
            let reachable = move |&track: &_| {
                track != run.visits[call].track
                    && call
                        .checked_sub(1)
                        .and_then(|from| run.line_from(from))
                        .is_none_or(|line| network.leads_to(line, track))
            };
            tracks.filter(reachable).map(move |track| Measure::Track { train, call, track })
        };
        self.waits(draft, Side::Arrival).into_iter().flat_map(elsewhere).collect()
    }

    /// Step 5: a train that waits for its line takes another, from the crossover before to the
    /// crossover after; and vehicles are swapped at the terminus.
    fn lines_and_vehicles(&self, draft: &Draft, verdict: &Verdict) -> Vec<Measure> {
        let railway = &*self.situation.railway;
        let mut measures = Vec::new();
        let mut waits = self.waits(draft, Side::Departure);
        let stands = holds::stands(self.situation, &draft.timetable(self.situation), 4 * WORTHWHILE_WAIT);
        waits.extend(stands.into_iter().map(|stand| Moment::departure(stand.train, stand.from)));
        waits.sort_by_key(|&moment| draft.schedule.time(draft.model.event(moment)));
        for Moment { train, call, .. } in waits {
            let run = &verdict.timetable[train];
            let crossover = |&call: &usize| railway.station_of(train, call).crossover;
            let from = (run.served.start..=call).rev().find(crossover);
            let Some((from, to)) = from.zip((call + 1..run.served.end).find(crossover)) else { continue };
            let Some((section, forward)) = railway.heading(train, from) else { continue };
            for other in railway
                .network
                .usable_lines(section, forward)
                .filter(|&line| Some(line) != run.visits[from].line)
            {
                let along = |call: usize| {
                    railway.network.line_named(
                        railway.trains[train].calls[call].section?,
                        &railway.network.lines[other].name,
                    )
                };
                let lines = (from..to).map(along).collect::<Option<_>>();
                measures.extend(lines.map(|lines| Measure::Line { train, call: from, lines }));
            }
        }
        measures.retain(|measure| self.situation.in_time(measure).is_ok());
        measures.truncate(MOST_TRIALS * 2 / 3);
        measures.extend(Candidates::new(self.situation, &verdict.timetable, &[]).swaps);
        measures
    }

    /// Step 6.
    fn cancellations(&self, _: &Draft, verdict: &Verdict) -> Vec<Measure> {
        Candidates::new(self.situation, &verdict.timetable, &[]).cancellations
    }
}

/// Applies a spacing hold, capped so that no other train arrives later at a stop, nor this one
/// beyond its stretch.
fn space(situation: &Situation, draft: &mut Draft, spacing: Spacing) -> bool {
    let Spacing { train, call, mut seconds, stretch_end } = spacing;
    let leaves = draft.schedule.time(draft.model.event(Moment::departure(train, call)));
    let protected = |moment: Moment, own: TrainId, service: &crate::railway::Timetable| {
        moment.side == Side::Arrival
            && service[moment.train].visits[moment.call].stops
            && (moment.train != own || moment.call > stretch_end)
    };
    while seconds >= 5 {
        let mark = draft.schedule.mark();
        if !draft.hold(situation, train, call, Some(leaves + seconds)) {
            return false;
        }
        let model = &*draft.model;
        let moved = draft.schedule.touched(mark).filter(|&event| {
            model.moment(event).is_some_and(|moment| protected(moment, train, &model.service))
        });
        let moved: Vec<_> = moved.map(|event| (event, draft.schedule.time(event))).collect();
        if moved.is_empty() {
            return true;
        }
        draft.schedule.rollback(mark);
        let harm =
            moved.into_iter().map(|(event, time)| time - draft.schedule.time(event)).max().unwrap_or(0);
        seconds = (seconds - harm.max(1)) / 5 * 5;
    }
    false
}
