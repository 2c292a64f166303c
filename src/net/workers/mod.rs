//! A thread for each core, each with a runtime of its own.
//!
//! Waking another thread costs more than translating a command. A session therefore stays on one
//! worker, as do the connections that it uses, and a command never changes threads.
//!
//! No worker can help out another, so nothing may hold one for long. Handshakes and housekeeping
//! run on the main runtime, and so does a task for as long as it takes long steps. The kernel
//! then shares the cores between the two kinds of work.

pub mod burst;
mod step;

use std::cell::Cell;
use std::future::poll_fn;
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::Poll;
use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use tokio::runtime::{Builder, Handle};
use tokio::sync::oneshot;

/// The threads end when this is dropped.
pub struct Workers(Vec<Worker>);

impl Workers {
    pub fn start() -> io::Result<Self> {
        (1..=Self::count()).map(Worker::start).collect::<Result<_, _>>().map(Self)
    }

    /// As many as the main runtime has threads: one for each core, or `TOKIO_WORKER_THREADS`.
    pub fn count() -> usize {
        Handle::current().metrics().num_workers()
    }

    /// Runs `task` to its end on the worker that has the fewest, or here while it takes long steps.
    pub async fn run(&self, mut task: Task) {
        loop {
            let Some(heavy) = self.least_busy().run_while_light(task).await else { return };
            let Some(light) = run_while_heavy(heavy).await else { return };
            task = light;
        }
    }

    fn least_busy(&self) -> &Worker {
        let least = self.0.iter().min_by_key(|worker| worker.tasks.load(Ordering::Relaxed));
        least.expect("a runtime has at least one thread")
    }
}

type Task = BoxFuture<'static, ()>;

/// Which runtime a thread belongs to. The default is the main one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct WorkerId(usize);

impl WorkerId {
    pub fn current() -> Self {
        CURRENT.get()
    }
}

thread_local! {
    static CURRENT: Cell<WorkerId> = const { Cell::new(WorkerId(0)) };
}

struct Worker {
    runtime: Handle,
    tasks: AtomicUsize,
    _running: oneshot::Sender<()>,
}

impl Worker {
    fn start(number: usize) -> io::Result<Self> {
        let runtime =
            Builder::new_current_thread().enable_all().on_thread_park(burst::note_sleep).build()?;
        let (running, dropped) = oneshot::channel();
        let worker = Self { runtime: runtime.handle().clone(), tasks: 0.into(), _running: running };
        std::thread::Builder::new().name(format!("worker-{number}")).spawn(move || {
            CURRENT.set(WorkerId(number));
            let _ = runtime.block_on(dropped);
        })?;
        Ok(worker)
    }

    /// Gives the task back after its first long step.
    async fn run_while_light(&self, task: Task) -> Option<Task> {
        self.tasks.fetch_add(1, Ordering::Relaxed);
        let has_grown_heavy = |was_long| {
            burst::note_step();
            was_long
        };
        let unfinished = self.runtime.spawn(run_until(task, has_grown_heavy)).await;
        self.tasks.fetch_sub(1, Ordering::Relaxed);
        unfinished.ok()?
    }
}

/// Gives the task back once it has taken no long step for a while.
async fn run_while_heavy(task: Task) -> Option<Task> {
    let mut last_long = Instant::now();
    let has_calmed_down = |was_long| {
        if was_long {
            last_long = Instant::now();
        }
        last_long.elapsed() >= COOL_DOWN
    };
    run_until(task, has_calmed_down).await
}

/// `None` if the task ends first. `should_move` is told after each step whether that was long.
async fn run_until(mut task: Task, mut should_move: impl FnMut(bool) -> bool) -> Option<Task> {
    let is_unfinished = poll_fn(|cx| match step::measure(|| task.as_mut().poll(cx)) {
        (Poll::Ready(()), _) => Poll::Ready(false),
        (Poll::Pending, was_long) if should_move(was_long) => Poll::Ready(true),
        (Poll::Pending, _) => Poll::Pending,
    });
    is_unfinished.await.then_some(task)
}

const COOL_DOWN: Duration = Duration::from_secs(1);

#[cfg(test)]
mod tests;
