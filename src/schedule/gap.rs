//! The gaps that two successive uses of a resource must keep.
//!
//! Each is the nominal one, or that of the published plan if it has the two closer. `None` means that the plan
//! frees them of it.

use super::problem::{Parts, UseSpec};
use crate::maxplus::Seconds;

type Span = (Seconds, Seconds);

/// The least shift at which the second takes no part before the first has freed it. With no parts it is `usual`.
#[inline]
fn clear_of(usual: Seconds, first: &UseSpec, second: &UseSpec, parts: fn(&Parts) -> &[Span]) -> Seconds {
    let Some((first, second)) = first.parts.as_deref().zip(second.parts.as_deref()) else { return usual };
    parts(first).iter().zip(parts(second)).map(|(first, second)| first.1 - second.0).fold(1, Seconds::max)
}

/// From start to start, whatever the plan.
#[inline]
pub(super) fn nominal_entry(usual: Seconds, first: &UseSpec, second: &UseSpec) -> Seconds {
    clear_of(usual, first, second, |parts| &parts.near_start)
}

/// From end to end.
#[inline]
pub(super) fn nominal_exit(usual: Seconds, first: &UseSpec, second: &UseSpec) -> Seconds {
    clear_of(usual, first, second, |parts| &parts.near_end)
}

/// From the end of the first to the start of one that it excludes.
#[inline]
pub(super) fn nominal_release(first: &UseSpec, second: &UseSpec) -> Seconds {
    first.release + second.lead
}

/// Whether the published plan has two uses pass through each other.
#[inline]
pub(super) fn clash(first: &UseSpec, second: &UseSpec, follow_each_other: bool) -> bool {
    let Some((a, b)) = first.planned.zip(second.planned).filter(|_| first.clashes && second.clashes) else {
        return false;
    };
    if follow_each_other { (a.0 - b.0).signum() * (a.1 - b.1).signum() < 0 } else { a.0 < b.1 && b.0 < a.1 }
}

#[inline]
fn limit(
    nominal: Seconds,
    first: &UseSpec,
    second: &UseSpec,
    planned: fn(Span, Span) -> Seconds,
) -> Option<Seconds> {
    match (first.planned, second.planned) {
        (Some(a), Some(b)) if a <= b => Some(planned(a, b).min(nominal)).filter(|&gap| gap >= 0),
        _ => Some(nominal),
    }
}

/// From start to start. Even two that clash start in their order.
#[inline]
pub(super) fn entry(nominal: Seconds, first: &UseSpec, second: &UseSpec) -> Option<Seconds> {
    if clash(first, second, true) { Some(0) } else { limit(nominal, first, second, |a, b| b.0 - a.0) }
}

/// From end to end.
#[inline]
pub(super) fn exit(nominal: Seconds, first: &UseSpec, second: &UseSpec) -> Option<Seconds> {
    if clash(first, second, true) { None } else { limit(nominal, first, second, |a, b| b.1 - a.1) }
}

/// From the end of the first to the start of the second.
#[inline]
pub(super) fn release(nominal: Seconds, first: &UseSpec, second: &UseSpec) -> Option<Seconds> {
    if clash(first, second, false) { None } else { limit(nominal, first, second, |a, b| b.0 - a.1) }
}
