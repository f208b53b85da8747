//! Hints that have the processor fetch memory before it is read. They change no result.
//!
//! A read from main memory takes some 200 ns, and a dozen that are asked for together take little longer.

const CACHE_LINE: usize = 64;
const INTO_NEAREST_CACHE: i32 = 0;

/// Fetches the start of an item.
#[inline]
pub fn one<T>(item: &T) {
    branches::prefetch_read_data::<T, INTO_NEAREST_CACHE>(item);
}

#[inline]
pub fn whole<T>(item: &T) {
    all(std::slice::from_ref(item));
}

#[inline]
pub fn all<T>(items: &[T]) {
    let start = items.as_ptr().cast::<u8>();
    let skew = start.addr() % CACHE_LINE;
    for offset in (0..skew + size_of_val(items)).step_by(CACHE_LINE) {
        branches::prefetch_read_data::<u8, INTO_NEAREST_CACHE>(start.wrapping_sub(skew).wrapping_add(offset));
    }
}
