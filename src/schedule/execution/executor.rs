//! The event loop of an execution.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc as Shared;

use smallvec::{SmallVec, smallvec};

use super::lock::{Locks, Position, Positions};
use super::progress::{Move, Progress, Record};
use super::rule::{Rule, Wait, WaitKind};
use crate::maxplus::{EventId, Seconds};
use crate::schedule::conflict::{Conflict, Standstill};
use crate::schedule::graph::{Arc, Reason};
use crate::schedule::problem::{JobId, OpId, ResourceId};
use crate::schedule::state::Schedule;

/// The part of a schedule that is worked out.
#[derive(Clone, Copy, Debug)]
pub struct Period {
    /// What the schedule has before this has happened.
    pub from: Seconds,
    /// Nothing else happens before this. If it is less than `from`, an event can turn out to lie in the past.
    pub not_before: Seconds,
    /// From here on nothing but the jobs themselves can keep a job from running to plan.
    pub calm_from: Seconds,
    /// What has not happened by then is left undone.
    pub until: Seconds,
    /// How long after an event the resources can still feel it.
    pub longest_gap: Seconds,
    /// Deciding whether jobs can finish is NP-complete, so an execution gives up after learning this many locks.
    pub most_locks: usize,
}

/// Why a job cannot start one operation.
#[derive(Clone, Debug)]
struct Obstacle {
    /// The event that it waits for, or one of the job that it waits for.
    awaited: EventId,
    resource: Option<ResourceId>,
    cause: Cause,
}

#[derive(Clone, Debug)]
enum Cause {
    Arc(Reason),
    Rule(WaitKind),
    /// The positions of the others, and the lock's number.
    Lock(Positions, usize),
}

enum Attempt {
    /// It can start now. Its resources alone would have let it start at this time.
    Clear(Seconds),
    Until(Seconds),
    Blocked(Obstacle),
}

/// A job's state between two of its moves.
#[derive(Clone, Debug, Default)]
struct Waiting {
    /// Its place in the queue is void unless it has this number.
    ticket: u32,
    /// One for each of its options, if it stands until another job moves.
    obstacles: SmallVec<[Obstacle; 1]>,
    /// The jobs to be woken when it moves.
    watchers: Vec<JobId>,
}

/// The time of a job's next attempt, and its priority at that time: the job that has been ready longest goes
/// first, and then the one that is due soonest at the event after.
type Turn = Reverse<(Seconds, Seconds, Seconds, JobId, u32)>;

/// Keeps its memory from one execution to the next.
#[derive(Clone, Debug, Default)]
pub struct Executor {
    pub(super) record: Record,
    locks: Locks,
    /// By lock: what it would lead to.
    standstills: Vec<Shared<[Standstill]>>,
    jobs: Vec<Waiting>,
    queue: BinaryHeap<Turn>,
    /// The jobs that have yet to be queued, the latest first, and those that have been and may not be over.
    later: Vec<(Seconds, JobId)>,
    admitted: Vec<JobId>,
    /// The jobs that any move wakes.
    restless: Vec<JobId>,
}

impl Executor {
    /// Plays the schedule's jobs until they run to plan again. The schedule need not be settled, and its
    /// routes and orders count only as far as they have happened.
    pub fn execute<'a>(
        &'a mut self,
        schedule: &'a Schedule,
        rule: &mut impl Rule,
        period: Period,
    ) -> Result<Progress<'a>, Conflict> {
        self.record.begin(schedule, period.from);
        self.locks.clear();
        self.standstills.clear();
        self.jobs.resize(schedule.problem().job_count(), Waiting::default());
        self.admitted.clear();
        let mut play =
            Play { memory: self, schedule, rule, period, clock: Seconds::MIN, last_late: period.from };
        play.begin();
        play.run()?;
        Ok(Progress { schedule, record: &self.record })
    }
}

struct Play<'a, R> {
    memory: &'a mut Executor,
    schedule: &'a Schedule,
    rule: &'a mut R,
    period: Period,
    clock: Seconds,
    /// When a job was last found not to run to plan.
    last_late: Seconds,
}

impl<R: Rule> Play<'_, R> {
    #[inline]
    fn progress(&self) -> Progress<'_> {
        Progress { schedule: self.schedule, record: &self.memory.record }
    }

    fn begin(&mut self) {
        let mut later = std::mem::take(&mut self.memory.later);
        later.clear();
        let jobs = self.schedule.problem().jobs();
        later.extend(jobs.filter_map(|job| Some((self.ready(self.progress().next_event(job)?), job))));
        later.sort_unstable_by(|a, b| b.cmp(a));
        self.memory.later = later;
        self.requeue_all();
    }

    fn run(&mut self) -> Result<(), Conflict> {
        loop {
            let queued = self.memory.queue.peek().map(|turn| turn.0.0);
            let changes = self.rule.changes_at();
            let change = changes.get(changes.partition_point(|&time| time <= self.clock)).copied();
            let newcomer = self.memory.later.last().map(|&(ready, _)| ready);
            let Some(time) = [queued, newcomer, change].into_iter().flatten().min() else {
                debug_assert!(
                    self.memory.admitted.iter().all(|&job| self.progress().next_event(job).is_none())
                );
                return Ok(());
            };
            if time > self.period.until {
                return Ok(());
            }
            if time > self.period.calm_from.max(self.last_late) + self.period.longest_gap {
                if self.runs_to_plan(time) {
                    return Ok(());
                }
                self.last_late = time;
            }
            if change == Some(time) {
                self.clock = time;
                self.requeue_all();
            } else if newcomer == Some(time) {
                let (_, job) = self.memory.later.pop().expect("there is a newcomer");
                self.memory.admitted.push(job);
                self.enqueue(job, self.clock);
            } else if let Some(Reverse((_, ready, _, job, ticket))) = self.memory.queue.pop()
                && ticket == self.memory.jobs[job].ticket
            {
                self.clock = self.clock.max(time);
                self.try_to_move(job, ready)?;
            }
        }
    }

    /// Whether each job under way has made its last move as planned, and is not overdue with its next.
    fn runs_to_plan(&self, time: Seconds) -> bool {
        let progress = self.progress();
        self.memory.admitted.iter().filter_map(|&job| progress.next_event(job)).all(|event| {
            let last = progress.before(event);
            last.is_none_or(|(began, op)| self.is_as_planned(op, began))
                && self.rule.due(event).is_none_or(|due| due >= time)
        })
    }

    #[inline]
    fn is_as_planned(&self, op: OpId, time: Seconds) -> bool {
        let event = self.schedule.problem().start_of(op);
        self.rule.due(event).is_none_or(|due| due == time) && self.is_usual(op)
    }

    #[inline]
    fn is_usual(&self, op: OpId) -> bool {
        self.rule.usual(self.schedule.problem().start_of(op)) == op
    }

    /// When a job could make its next move if it were alone.
    #[inline]
    fn ready(&self, event: EventId) -> Seconds {
        let graph = &self.schedule.graph;
        let node = &graph.nodes[event];
        let Some((began, op)) = self.progress().before(event).filter(|_| !node.pinned) else {
            return node.floor;
        };
        let operation = &graph.problem.ops[op];
        let restart = match operation.restart {
            0 => 0,
            most => self
                .progress()
                .before(operation.event)
                .map_or(0, |(came, _)| began.saturating_sub(came).clamp(0, most)),
        };
        let ready = node.floor.max(began + (operation.duration + node.stretch).max(0) + restart);
        if graph.restricted { ready.max(graph.slowed_end(op, began).unwrap_or(ready)) } else { ready }
    }

    /// Has a job try its next move at `time`, or when it is ready.
    #[inline]
    fn enqueue(&mut self, job: JobId, time: Seconds) {
        let Some(event) = self.progress().next_event(job) else { return };
        let node = &self.schedule.graph.nodes[event];
        let ready = self.ready(event);
        let time = if node.pinned { ready } else { time.max(ready).max(self.period.not_before) };
        let due_after = self.rule.due(node.next).unwrap_or(Seconds::MIN);
        let waiting = &mut self.memory.jobs[job];
        waiting.ticket = waiting.ticket.wrapping_add(1);
        waiting.obstacles.clear();
        self.memory.queue.push(Reverse((time, ready, due_after, job, waiting.ticket)));
    }

    fn requeue_all(&mut self) {
        self.memory.queue.clear();
        self.memory.restless.clear();
        for waiting in &mut self.memory.jobs {
            waiting.obstacles.clear();
            waiting.watchers.clear();
        }
        for index in 0..self.memory.admitted.len() {
            self.enqueue(self.memory.admitted[index], self.clock);
        }
    }

    fn try_to_move(&mut self, job: JobId, ready: Seconds) -> Result<(), Conflict> {
        let event = self.memory.record.next[job];
        let node = &self.schedule.graph.nodes[event];
        let first = self.rule.first_choice(&self.progress(), event, self.clock);
        if node.pinned {
            self.make(Move { event, op: first, time: node.floor, was_kept: false });
            return Ok(());
        }
        let mut obstacles: SmallVec<[Obstacle; 1]> = SmallVec::new();
        let mut soonest = None;
        let mut others = None;
        let mut next = Some(first);
        while let Some(op) = next {
            match self.attempt(op, ready) {
                Attempt::Clear(free) => {
                    self.make(Move { event, op, time: self.clock, was_kept: free < self.clock });
                    return Ok(());
                }
                Attempt::Until(time) => soonest = Some(time.min(soonest.unwrap_or(time))),
                Attempt::Blocked(obstacle) => obstacles.push(obstacle),
            }
            next = others
                .get_or_insert_with(|| {
                    self.rule.other_choices(&self.progress(), first, self.clock).into_iter()
                })
                .next();
        }
        for obstacle in &obstacles {
            for other in self.jobs_in_the_way(job, obstacle) {
                self.memory.jobs[other].watchers.push(job);
            }
            if matches!(obstacle.cause, Cause::Rule(WaitKind::Courtesy)) {
                self.memory.restless.push(job);
            }
        }
        match soonest {
            Some(time) => self.enqueue(job, time),
            None => {
                self.memory.jobs[job].obstacles = obstacles;
                return self.circle_of(job).map_or(Ok(()), |circle| self.break_up(&circle));
            }
        }
        Ok(())
    }

    #[inline]
    fn attempt(&mut self, op: OpId, ready: Seconds) -> Attempt {
        let progress = Progress { schedule: self.schedule, record: &self.memory.record };
        let graph = &self.schedule.graph;
        let problem = self.schedule.problem();
        let event = problem.start_of(op);
        let passes = graph.nodes[event].passes;
        let mut free = ready;
        let mut blocking: Option<Arc> = None;
        let mut heed = |arc: Arc| match progress.time(arc.from) {
            Some(time) => free = free.max(time + arc.weight),
            None => blocking = blocking.or(Some(arc)),
        };
        if !passes {
            for link in problem.links_at(event).iter().filter(|link| link.to == event) {
                heed(Arc { from: link.from, weight: link.gap, reason: Reason::Link });
            }
            for own in progress.before(event).into_iter().flat_map(|(_, left)| problem.uses_of(left)) {
                let taken = progress.taken(problem.resource_of(own));
                let place = taken
                    .iter()
                    .rposition(|&held| held == own)
                    .expect("an operation has taken its resources");
                graph.arcs_into_end(own, &taken[..place], &mut heed);
            }
            for own in problem.uses_of(op) {
                graph.arcs_into_start(own, progress.taken(problem.resource_of(own)), &mut heed);
            }
        }
        if let Some(Arc { from, reason, .. }) = blocking {
            let resource = reason.uses().map(|(own, _)| problem.resource_of(own));
            return Attempt::Blocked(Obstacle { awaited: from, resource, cause: Cause::Arc(reason) });
        }
        let open = |time| if graph.restricted { graph.first_open(op, time) } else { time };
        let soonest = open(free.max(self.clock));
        if soonest > self.clock {
            return Attempt::Until(soonest);
        }
        let resource = problem.uses_of(op).next().map(|own| problem.resource_of(own));
        if passes {
            return Attempt::Clear(open(free));
        }
        match self.rule.wait(&progress, op, self.clock) {
            Some(Wait::For(awaited, kind)) => {
                return Attempt::Blocked(Obstacle { awaited, resource, cause: Cause::Rule(kind) });
            }
            Some(Wait::Until(time)) => return Attempt::Until(time),
            None => {}
        }
        if let Some((others, lock)) = self.memory.locks.refusing(&progress, op) {
            let mut subjects = others.iter().map(|position| position.subject(&progress));
            let awaited =
                subjects.find(|&other| problem.owner(other) != problem.owner(event)).unwrap_or(event);
            return Attempt::Blocked(Obstacle { awaited, resource, cause: Cause::Lock(others, lock) });
        }
        Attempt::Clear(open(free))
    }

    #[inline]
    fn make(&mut self, made: Move) {
        let job = self.schedule.problem().owner(made.event);
        // Others feel it when a job leaves a resource that it was not planned on, even if it leaves on time.
        let ends_detour = self.progress().before(made.event).is_some_and(|(_, op)| !self.is_usual(op));
        self.memory.record.push(self.schedule, made);
        if ends_detour || !self.is_as_planned(made.op, made.time) {
            self.last_late = self.last_late.max(self.clock);
        }
        self.enqueue(job, self.clock);
        while let Some(other) = self.memory.jobs[job].watchers.pop().or_else(|| self.memory.restless.pop()) {
            self.enqueue(other, self.clock);
        }
    }

    /// The jobs of which one must move before an obstacle can go.
    fn jobs_in_the_way(&self, job: JobId, obstacle: &Obstacle) -> SmallVec<[JobId; 6]> {
        let problem = self.schedule.problem();
        let Cause::Lock(others, _) = &obstacle.cause else {
            return smallvec![problem.owner(obstacle.awaited)];
        };
        let progress = self.progress();
        let owners = others.iter().map(|position| problem.owner(position.subject(&progress)));
        owners.filter(|&other| other != job && progress.next_event(other).is_some()).collect()
    }

    /// A job that has come to stand and all that it waits for, unless one of those can still move.
    fn circle_of(&self, job: JobId) -> Option<SmallVec<[JobId; 16]>> {
        let mut circle: SmallVec<[JobId; 16]> = smallvec![job];
        let mut seen = 0;
        while let Some(&member) = circle.get(seen) {
            let obstacles = &self.memory.jobs[member].obstacles;
            if obstacles.is_empty() {
                return None;
            }
            for other in obstacles.iter().flat_map(|obstacle| self.jobs_in_the_way(member, obstacle)) {
                if !circle.contains(&other) {
                    circle.push(other);
                }
            }
            seen += 1;
        }
        Some(circle)
    }

    /// Waives a turn if one is part of the circle. Otherwise it is a lock, and moves are taken back.
    fn break_up(&mut self, circle: &[JobId]) -> Result<(), Conflict> {
        let progress = Progress { schedule: self.schedule, record: &self.memory.record };
        let jobs = &self.memory.jobs;
        let obstacles = circle.iter().flat_map(|&job| {
            jobs[job].obstacles.iter().map(move |obstacle| (job, progress.record.next[job], obstacle))
        });
        let turns = obstacles.clone().filter(|(.., obstacle)| {
            matches!(obstacle.cause, Cause::Rule(WaitKind::Turn | WaitKind::Courtesy))
        });
        if let Some((job, event, turn)) = turns.min_by_key(|&(job, event, _)| (self.ready(event), job)) {
            let waiver = (event, turn.awaited, self.memory.record.moves.len());
            self.memory.record.waivers.push(waiver);
            self.enqueue(job, self.clock);
            return Ok(());
        }
        // One that comes of avoiding another is told as that one, which is where the jobs would really meet.
        let avoided = obstacles.clone().find_map(|(.., obstacle)| match obstacle.cause {
            Cause::Lock(_, lock) => Some(Shared::clone(&self.memory.standstills[lock])),
            _ => None,
        });
        let standstills = avoided.unwrap_or_else(|| {
            obstacles
                .clone()
                .map(|(_, event, own)| Standstill { event, awaited: own.awaited, resource: own.resource })
                .collect()
        });
        if self.memory.standstills.len() >= self.period.most_locks {
            return Err(Conflict::Unresolved(standstills.to_vec()));
        }
        let positions =
            obstacles.clone().flat_map(|(_, event, obstacle)| positions_behind(&progress, event, obstacle));
        let culprit = self
            .memory
            .locks
            .learn(&progress, positions)
            .ok_or_else(|| Conflict::Deadlock(standstills.to_vec()))?;
        self.memory.standstills.push(standstills);
        self.clock = self.memory.record.moves[culprit].time;
        self.memory.record.truncate(self.schedule, culprit);
        self.rule.forget();
        self.requeue_all();
        Ok(())
    }
}

/// The positions that make an obstacle to an event.
fn positions_behind(progress: &Progress, event: EventId, obstacle: &Obstacle) -> Positions {
    let problem = progress.schedule.problem();
    let mut positions: Positions = smallvec![Position::at(progress, event)];
    match obstacle.cause {
        Cause::Lock(ref others, _) => positions.extend_from_slice(others),
        Cause::Arc(Reason::ExitGap { own, other }) => {
            positions.push(Position::at(progress, obstacle.awaited));
            positions.push(Position::Before(problem.taken_at(other), problem.taken_at(own)));
        }
        Cause::Arc(Reason::Release { own, other }) => {
            positions.push(Position::at(progress, obstacle.awaited));
            // A line that is only too full is so by all that are on it.
            let following = progress.holders(problem.resource_of(own)).take_while(|&held| held != other);
            let following = following.filter(|_| problem.heading_of(own) == problem.heading_of(other));
            positions.extend(following.map(|held| Position::at(progress, progress.end_of(held))));
        }
        Cause::Arc(_) | Cause::Rule(_) => positions.push(Position::ShortOf(obstacle.awaited)),
    }
    positions
}
