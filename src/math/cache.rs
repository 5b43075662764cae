//! Control over what lies in a core's cache. None of it changes a result.
#![allow(unsafe_code, reason = "stable Rust has no safe form of these instructions")]

const LINE: usize = 64;

/// Past this many bytes the processor's own prefetching has caught on.
const MOST: usize = 8192;

/// Where something lies, or lay. It is never read through, so it may outlive that thing.
#[derive(Clone, Copy, Default)]
pub(crate) struct Region {
    start: usize,
    end: usize,
}

impl Region {
    #[inline(always)]
    pub fn of<T: ?Sized>(value: &T) -> Self {
        let start = std::ptr::from_ref(value).addr();
        Self { start: start - start % LINE, end: start + size_of_val(value).min(MOST) }
    }

    /// It is about to be read.
    #[inline(always)]
    pub fn fetch(self) {
        #[cfg(target_arch = "x86_64")]
        for line in (self.start..self.end).step_by(LINE) {
            // SAFETY: a prefetch never faults, and every x86-64 processor has this one.
            unsafe {
                std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(line as *const i8)
            };
        }
    }
}

/// Copies straight to memory, where the processor can.
pub(crate) fn copy_past_cache(from: &[f64], to: &mut [f64]) {
    #[cfg(target_arch = "x86_64")]
    if from.len() == to.len() && to.as_ptr().addr().is_multiple_of(LINE) {
        use std::arch::x86_64::{_mm_loadu_pd, _mm_sfence, _mm_stream_pd};
        let whole = from.len() - from.len() % (LINE / size_of::<f64>());
        to[whole..].copy_from_slice(&from[whole..]);
        for (from, to) in from[..whole].chunks_exact(2).zip(to.chunks_exact_mut(2)) {
            // SAFETY: both hold two numbers, `to` is aligned for them, and the fence follows before any other access.
            unsafe { _mm_stream_pd(to.as_mut_ptr(), _mm_loadu_pd(from.as_ptr())) };
        }
        // SAFETY: every x86-64 processor has it.
        unsafe { _mm_sfence() };
        return;
    }
    to.copy_from_slice(from);
}
