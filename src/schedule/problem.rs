//! What is to be scheduled.

use std::ops::Range;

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
    /// First in, first out for up to `capacity` jobs of one heading, as on a running line.
    /// Jobs of opposite headings exclude each other.
    Fifo { entry_gap: Seconds, exit_gap: Seconds, capacity: u32 },
    /// Held only at the instant that an operation starts, as is a flat crossing.
    Crossing { gap: Seconds },
}

#[derive(Clone, Copy, Debug)]
pub struct UseSpec {
    pub resource: ResourceId,
    /// How long after the operation ends a job that it excludes may start.
    pub release: Seconds,
    pub heading: bool,
    /// The start and end in a published plan. Two uses that have them need keep no wider gap than
    /// that plan does.
    pub planned: Option<(Seconds, Seconds)>,
}

impl UseSpec {
    pub fn new(resource: ResourceId, release: Seconds) -> Self {
        Self { resource, release, heading: false, planned: None }
    }
}

#[derive(Clone, Debug, Default)]
pub struct OperationSpec {
    /// The event at which it starts, counted within the job. Alternatives may share one.
    pub event: usize,
    pub duration: Seconds,
    /// A bound on its start that its alternatives do not share.
    pub earliest: Option<Seconds>,
    pub uses: SmallVec<[UseSpec; 1]>,
    /// The operations that may follow, counted within the job. Each comes later in the job's list.
    pub successors: SmallVec<[u32; 4]>,
}

#[derive(Clone, Debug)]
pub(super) struct Operation {
    pub job: JobId,
    pub event: EventId,
    pub duration: Seconds,
    pub earliest: Seconds,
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

#[derive(Clone, Debug)]
pub(super) struct Job {
    pub ops: Range<u32>,
    pub events: Range<u32>,
}

/// A precedence between events of different jobs.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    pub from: EventId,
    pub to: EventId,
    pub gap: Seconds,
}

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
    /// Whether an operation that may come before a use's own, in the same job, has its resource too.
    pub(super) revisits: Vec<bool>,
    first_release: Vec<Option<Seconds>>,
    last_user: Vec<Option<JobId>>,
    successors: Vec<OpId>,
    owners: Vec<JobId>,
    /// For each event, one more than its index into `links`, or zero: most events have none.
    link_slots: Vec<u32>,
    links: Vec<SmallVec<[Link; 2]>>,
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
        let job = JobId::new(self.jobs.len());
        let (first_op, first_event) = (self.ops.len() as u32, self.owners.len() as u32);
        for (index, spec) in operations.iter().enumerate() {
            assert!(spec.successors.iter().all(|&next| index < next as usize), "operations out of order");
            let event = EventId(first_event + spec.event as u32);
            let (first_use, first_successor) = (self.uses.len() as u32, self.successors.len() as u32);
            for &spec in &spec.uses {
                let first = *self.first_release[spec.resource].get_or_insert(spec.release);
                self.mixed_release[spec.resource] |= first != spec.release;
                self.revisits.push(self.last_user[spec.resource].replace(job) == Some(job));
                self.uses.push(Use { job, event, spec });
            }
            self.successors.extend(spec.successors.iter().map(|next| OpId(first_op + next)));
            self.ops.push(Operation {
                job,
                event,
                duration: spec.duration,
                earliest: spec.earliest.unwrap_or(Seconds::MIN),
                uses: first_use..self.uses.len() as u32,
                successors: first_successor..self.successors.len() as u32,
            });
        }
        // One event more than the operations name: see `open_end`.
        let events = operations.iter().map(|spec| spec.event + 2).max().unwrap_or(1);
        self.owners.resize(self.owners.len() + events, job);
        self.link_slots.resize(self.owners.len(), 0);
        let events = first_event..self.owners.len() as u32;
        self.jobs.push(Job { ops: first_op..self.ops.len() as u32, events });
        job
    }

    /// Requires `to` to come at least `gap` after `from`.
    pub fn add_link(&mut self, from: EventId, to: EventId, gap: Seconds) {
        for event in [from, to] {
            if self.link_slots[event] == 0 {
                self.links.push(SmallVec::new());
                self.link_slots[event] = self.links.len() as u32;
            }
            self.links[self.link_slots[event] as usize - 1].push(Link { from, to, gap: gap.max(0) });
        }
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
