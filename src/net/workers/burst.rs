//! Has the sessions of a busy worker do like work together: reading, translating, writing.
//!
//! A write between two translations finds its receiver asleep again, and leaves the processor's
//! caches full of the kernel's code. In bursts, a command costs about a tenth less.

use std::cell::Cell;
use std::future::poll_fn;
use std::task::Poll;

/// Lets every task that is ready come this far first. A worker that has been woken for this task
/// alone goes straight on.
pub fn join() -> impl Future<Output = ()> {
    let mut must_queue = IS_BUSY.get();
    // `yield_now` would ask the kernel for events before it came back.
    poll_fn(move |cx| {
        if !std::mem::take(&mut must_queue) {
            return Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    })
}

pub(super) fn note_step() {
    IS_BUSY.set(true);
}

pub(super) fn note_sleep() {
    IS_BUSY.set(false);
}

thread_local! {
    /// Whether some step has ended since this worker last had nothing to do.
    static IS_BUSY: Cell<bool> = const { Cell::new(false) };
}
