//! The size of the process's pages of memory. Only Linux offers the choice.
//!
//! Huge pages make a large railway's reports quicker, since fewer addresses have to be looked up. But each
//! is cleared whole when it is first touched, which adds some 50 ms to a first plan and doubles a small
//! railway's memory.

use std::sync::OnceLock;

use crate::railway::Outline;

/// Whether the process was started with huge pages allowed.
static ARE_ALLOWED: OnceLock<bool> = OnceLock::new();

pub fn begin_small() {
    ARE_ALLOWED.get_or_init(|| allow_huge(false));
}

/// Takes huge pages from now on, if the railway is large.
pub fn grow_for(outline: &Outline) {
    if outline.is_large() && ARE_ALLOWED.get() == Some(&true) {
        allow_huge(true);
    }
}

/// Says whether they were allowed before.
#[cfg(target_os = "linux")]
fn allow_huge(allow: bool) -> bool {
    let were_allowed = rustix::thread::transparent_huge_pages_are_disabled() == Ok(false);
    let _ = rustix::thread::disable_transparent_huge_pages(!allow);
    were_allowed
}

#[cfg(not(target_os = "linux"))]
fn allow_huge(_: bool) -> bool {
    false
}
