//! Control over what lies in a core's cache. None of it changes a result.
#![allow(unsafe_code, reason = "stable Rust has no safe form of these instructions")]

const LINE: usize = 64;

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
