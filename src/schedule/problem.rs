//! What is to be scheduled.

use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use crate::index::index_type;
use crate::maxplus::{EventId, Seconds};

index_type!(
    /// One train's run, as the scheduler sees it.
    JobId
);
index_type!(OpId);
index_type!(ResourceId);
index_type!(
    /// One operation's hold on one resource.
    UseId
);

/// How a resource is shared by the jobs that use it one after another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resource {
    /// One job at a time, as on a station track.
    Exclusive,
    /// First in, first out for jobs of one heading, up to that heading's `capacity`, as on a running line.
    /// Jobs of opposite headings exclude each other.
    Fifo { entry_gap: Seconds, exit_gap: Seconds, capacity: [u32; 2] },
    /// Held only at the instant that an operation starts, as is a flat crossing.
    Crossing { gap: Seconds },
}

/// When a use takes and frees each part of a resource that is first in, first out. No two may have a part at once.
#[derive(Clone, Debug)]
pub struct Parts {
    /// Counted from the operation's start.
    pub near_start: SmallVec<[(Seconds, Seconds); 2]>,
    /// Counted from its end.
    pub near_end: SmallVec<[(Seconds, Seconds); 2]>,
}

#[derive(Clone, Debug)]
pub struct UseSpec {
    pub resource: ResourceId,
    /// How long before the operation starts a job that it excludes must have released the resource.
    pub lead: Seconds,
    /// How long after the operation ends a job that it excludes may start.
    pub release: Seconds,
    pub heading: bool,
    /// The start and end in a published plan. Two uses that have them need keep no wider gap than
    /// that plan does.
    pub planned: Option<(Seconds, Seconds)>,
    /// Whether that plan has it clash with another use. Those two need keep no gap at all.
    pub clashes: bool,
    /// Whether the job has the resource already, from the operation before. No restriction then applies to it.
    pub stays: bool,
    /// Between two uses that have them, these take the place of the resource's own gaps.
    pub parts: Option<Arc<Parts>>,
}

impl UseSpec {
    pub fn new(resource: ResourceId, release: Seconds) -> Self {
        Self {
            resource,
            lead: 0,
            release,
            heading: false,
            planned: None,
            clashes: false,
            stays: false,
            parts: None,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct OperationSpec {
    /// The event at which it starts, counted within the job. Alternatives may share one.
    pub event: usize,
    pub duration: Seconds,
    /// It lasts longer by as much as the job's operation before did, up to this.
    pub restart: Seconds,
    /// What it stands for, to whoever set the problem.
    pub label: u64,
    pub uses: SmallVec<[UseSpec; 1]>,
    /// The operations that may follow, counted within the job. Each comes later in the job's list.
    pub successors: SmallVec<[u32; 4]>,
}

#[derive(Clone, Debug)]
pub(super) struct Operation {
    pub job: JobId,
    pub event: EventId,
    pub duration: Seconds,
    pub restart: Seconds,
    uses: Range<u32>,
    successors: Range<u32>,
}

#[derive(Clone, Debug)]
pub(super) struct Use {
    pub job: JobId,
    /// The event at which its operation starts.
    pub event: EventId,
    pub spec: UseSpec,
}

/// Room for one job's operations, uses and successors.
#[derive(Clone, Debug, Default)]
pub(super) struct Room([Range<u32>; 3]);

#[derive(Clone, Debug)]
pub(super) struct Job {
    /// Empty once it has been removed.
    pub ops: Range<u32>,
    pub events: Range<u32>,
    room: Room,
}

/// Requires `to` to come at least `gap` after `from`, an event of another job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    pub from: EventId,
    pub to: EventId,
    pub gap: Seconds,
}

/// A job keeps its id and its events for good. Its operations and uses get new ids when it is replaced.
#[derive(Clone, Debug, Default)]
pub struct Problem {
    pub(super) jobs: Vec<Job>,
    pub(super) ops: Vec<Operation>,
    pub(super) uses: Vec<Use>,
    pub(super) resources: Vec<Resource>,
    /// Whether a resource's release times differ, so that a job's last use may not be the binding one.
    pub(super) mixed_release: Vec<bool>,
    /// Whether any resource is other than exclusive. Without one, whole passes can be skipped.
    pub(super) has_fifos: bool,
    /// The same for an operation's `restart`.
    pub(super) has_restarts: bool,
    /// Whether an operation that may come before a use's own, in the same job, has its resource too.
    pub(super) revisits: Vec<bool>,
    labels: Vec<u64>,
    first_release: Vec<Option<Seconds>>,
    last_user: Vec<Option<JobId>>,
    successors: Vec<OpId>,
    owners: Vec<JobId>,
    /// For each event, one more than its index into `links`, or zero: most events have none.
    link_slots: Vec<u32>,
    links: Vec<SmallVec<[Link; 2]>>,
    free_link_slots: Vec<u32>,
    /// What replaced jobs have left, to be used again.
    spare: Vec<Room>,
}

impl Problem {
    pub fn add_resource(&mut self, resource: Resource) -> ResourceId {
        self.has_fifos |= resource != Resource::Exclusive;
        self.resources.push(resource);
        self.mixed_release.push(false);
        self.first_release.push(None);
        self.last_user.push(None);
        ResourceId::new(self.resources.len() - 1)
    }

    /// Adds a job that enters by the first operation and ends at any that has no successor. The
    /// operations are in the order of their events.
    pub fn add_job(&mut self, operations: &[OperationSpec]) -> JobId {
        let job = self.add_empty_job(operations.iter().map(|spec| spec.event + 1).max().unwrap_or(0));
        self.set_operations(job, operations);
        job
    }

    /// Adds a job with room for this many events, but no operations yet.
    pub fn add_empty_job(&mut self, events: usize) -> JobId {
        let job = JobId::new(self.jobs.len());
        let first = self.owners.len();
        // One event more than the operations name: see `open_end`.
        self.owners.resize(first + events + 1, job);
        self.link_slots.resize(self.owners.len(), 0);
        self.jobs.push(Job {
            ops: 0..0,
            events: first as u32..self.owners.len() as u32,
            room: Room::default(),
        });
        job
    }

    /// The inverse of [`Problem::add_empty_job`].
    pub(super) fn pop_job(&mut self) {
        let first = self.jobs.pop().expect("a job was added").events.start as usize;
        self.owners.truncate(first);
        self.link_slots.truncate(first);
    }

    /// Gives a job other operations. The old ones stay as they are until the result is given to
    /// [`Problem::discard`] or [`Problem::restore`].
    pub(super) fn set_operations(&mut self, job: JobId, operations: &[OperationSpec]) -> Job {
        let room = self.find_room(operations);
        let [first_op, mut next_use, mut next_successor] = room.0.clone().map(|range| range.start);
        let events = self.jobs[job].events.clone();
        for (op, spec) in (first_op..).map(OpId).zip(operations) {
            assert!(spec.successors.iter().all(|&next| op.0 < first_op + next), "operations out of order");
            assert!(spec.event + 1 < events.len(), "a job keeps its events");
            let event = EventId(events.start + spec.event as u32);
            let uses = next_use..next_use + spec.uses.len() as u32;
            let successors = next_successor..next_successor + spec.successors.len() as u32;
            for (held, spec) in uses.clone().map(UseId).zip(&spec.uses) {
                let first = *self.first_release[spec.resource].get_or_insert(spec.release);
                self.mixed_release[spec.resource] |= first != spec.release;
                put(&mut self.revisits, held.0, self.last_user[spec.resource].replace(job) == Some(job));
                put(&mut self.uses, held.0, Use { job, event, spec: spec.clone() });
            }
            for (at, next) in successors.clone().zip(&spec.successors) {
                put(&mut self.successors, at, OpId(first_op + next));
            }
            next_use = uses.end;
            next_successor = successors.end;
            put(&mut self.labels, op.0, spec.label);
            let OperationSpec { duration, restart, .. } = *spec;
            self.has_restarts |= restart > 0;
            put(&mut self.ops, op.0, Operation { job, event, duration, restart, uses, successors });
        }
        let ops = first_op..first_op + operations.len() as u32;
        std::mem::replace(&mut self.jobs[job], Job { ops, events, room })
    }

    fn find_room(&mut self, operations: &[OperationSpec]) -> Room {
        let needs = [
            operations.len(),
            operations.iter().map(|spec| spec.uses.len()).sum(),
            operations.iter().map(|spec| spec.successors.len()).sum(),
        ];
        let fits = |room: &Room| room.0.iter().zip(needs).all(|(range, need)| need <= range.len());
        let snuggest = (0..self.spare.len())
            .filter(|&at| fits(&self.spare[at]))
            .min_by_key(|&at| self.spare[at].0[0].len());
        if let Some(at) = snuggest.filter(|_| !operations.is_empty()) {
            return self.spare.swap_remove(at);
        }
        let ends = [self.ops.len(), self.uses.len(), self.successors.len()];
        Room(std::array::from_fn(|part| ends[part] as u32..(ends[part] + needs[part]) as u32))
    }

    pub(super) fn discard(&mut self, replaced: Job) {
        if !replaced.ops.is_empty() {
            self.spare.push(replaced.room);
        }
    }

    pub(super) fn restore(&mut self, job: JobId, replaced: Job) {
        let undone = std::mem::replace(&mut self.jobs[job], replaced);
        self.discard(undone);
    }

    pub fn add_link(&mut self, link: Link) {
        for event in [link.from, link.to] {
            if self.link_slots[event] == 0 {
                let free = self.free_link_slots.pop();
                self.link_slots[event] = free.unwrap_or_else(|| {
                    self.links.push(SmallVec::new());
                    self.links.len() as u32
                });
            }
            self.links[self.link_slots[event] as usize - 1].push(link);
        }
    }

    pub(super) fn remove_link(&mut self, link: Link) {
        for event in [link.from, link.to] {
            let links = &mut self.links[self.link_slots[event] as usize - 1];
            links.remove(links.iter().position(|&known| known == link).expect("the link was added"));
            if links.is_empty() {
                self.free_link_slots.push(std::mem::take(&mut self.link_slots[event]));
            }
        }
    }

    /// The links that a job's events wait on.
    pub fn links_into(&self, job: JobId) -> impl Iterator<Item = Link> {
        let events = self.jobs[job].events.clone().map(EventId);
        events.flat_map(|event| self.links_at(event).iter().copied().filter(move |link| link.to == event))
    }

    pub fn job_count(&self) -> usize {
        self.jobs.len()
    }

    #[inline]
    pub fn label(&self, op: OpId) -> u64 {
        self.labels[op]
    }

    pub fn resource_ids(&self) -> impl Iterator<Item = ResourceId> + use<> {
        ResourceId::all(self.resources.len())
    }

    pub fn jobs(&self) -> impl Iterator<Item = JobId> + Clone + use<> {
        JobId::all(self.jobs.len())
    }

    pub fn event_count(&self) -> usize {
        self.owners.len()
    }

    pub fn op_count(&self) -> usize {
        self.ops.len()
    }

    /// A job's event, by the number that its operations gave it.
    #[inline]
    pub fn event(&self, job: JobId, number: usize) -> EventId {
        EventId(self.jobs[job].events.start + number as u32)
    }

    /// The inverse of [`Problem::event`].
    #[inline]
    pub fn locate(&self, event: EventId) -> (JobId, usize) {
        let job = self.owners[event];
        (job, (event.0 - self.jobs[job].events.start) as usize)
    }

    #[inline]
    pub fn owner(&self, event: EventId) -> JobId {
        self.owners[event]
    }

    pub fn ops_of(&self, job: JobId) -> impl DoubleEndedIterator<Item = OpId> + use<> {
        self.jobs[job].ops.clone().map(OpId)
    }

    /// The operations that start at an event.
    pub fn ops_at(&self, event: EventId) -> impl Iterator<Item = OpId> {
        let Range { start, end } = self.jobs[self.owner(event)].ops;
        let first =
            start + self.ops[start as usize..end as usize].partition_point(|op| op.event < event) as u32;
        (first..end).map(OpId).take_while(move |&op| self.ops[op].event == event)
    }

    /// A job that has been removed has none.
    pub fn entry(&self, job: JobId) -> OpId {
        OpId(self.jobs[job].ops.start)
    }

    pub fn start_of(&self, op: OpId) -> EventId {
        self.ops[op].event
    }

    #[inline]
    pub fn uses_of(&self, op: OpId) -> impl ExactSizeIterator<Item = UseId> + Clone + use<> {
        self.ops[op].uses.clone().map(UseId)
    }

    #[inline]
    pub fn resource_of(&self, held: UseId) -> ResourceId {
        self.uses[held].spec.resource
    }

    /// A use's start and end in the published plan.
    #[inline]
    pub fn planned_span(&self, held: UseId) -> Option<(Seconds, Seconds)> {
        self.uses[held].spec.planned
    }

    pub fn heading_of(&self, held: UseId) -> bool {
        self.uses[held].spec.heading
    }

    pub fn release_of(&self, held: UseId) -> Seconds {
        self.uses[held].spec.release
    }

    /// The event at which a use begins.
    #[inline]
    pub fn taken_at(&self, held: UseId) -> EventId {
        self.uses[held].event
    }

    #[inline]
    pub(super) fn successors_of(&self, op: OpId) -> &[OpId] {
        let range = &self.ops[op].successors;
        &self.successors[range.start as usize..range.end as usize]
    }

    /// The links from and to an event.
    #[inline]
    pub(super) fn links_at(&self, event: EventId) -> &[Link] {
        match self.link_slots[event] {
            0 => &[],
            slot => &self.links[slot as usize - 1],
        }
    }

    /// The event that ends the last operation of a job's route: for good if the route is whole,
    /// and until further notice if it has been cut.
    #[inline]
    pub(super) fn open_end(&self, job: JobId) -> EventId {
        EventId(self.jobs[job].events.end - 1)
    }
}

/// Writes over an item, or appends it.
fn put<T>(items: &mut Vec<T>, index: u32, item: T) {
    match items.get_mut(index as usize) {
        Some(slot) => *slot = item,
        None => items.push(item),
    }
}
