//! Long work, with a bar that shows how far it has got.

use indicatif::{ProgressBar, ProgressStyle};

use crate::schedule::in_parallel;
use crate::threads::default_threads;

/// Drawn on standard error, and only if that is a terminal.
pub fn progress(length: usize, what: &'static str) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}% {eta}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(length as u64)
        .with_style(style)
        .with_message(what)
        .with_finish(indicatif::ProgressFinish::AndClear)
}

/// Works through `items` on every core, and keeps their order.
pub fn in_shares<T: Sync, R: Send>(items: &[T], what: &'static str, work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let bar = progress(items.len(), what);
    let shares = items.chunks(items.len().div_ceil(default_threads()).max(1));
    in_parallel(shares, |share| share.iter().map(&work).inspect(|_| bar.inc(1)).collect::<Vec<_>>())
        .into_iter()
        .flatten()
        .collect()
}
