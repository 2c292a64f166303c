//! A thread for each core, each with a runtime of its own.
//!
//! Waking another thread costs more than translating a command. A session therefore stays on one
//! worker, and a busy worker has its own connections to the RPP server.
//!
//! No worker can help out another, so nothing may hold one for long. The clients' handshakes and
//! all housekeeping run on the main runtime, and so does a task that has taken a long step. The
//! kernel then shares the cores between the two kinds of work.

pub mod burst;
mod step;

use std::cell::{Cell, OnceCell};
use std::future::poll_fn;
use std::io;
use std::sync::Arc;
use std::task::Poll;

use futures_util::future::BoxFuture;
use tokio::runtime::{Builder, Handle};
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

/// The worker threads, which end once this is dropped and no task is left.
pub struct Workers(Vec<Worker>);

impl Workers {
    pub fn start() -> io::Result<Arc<Self>> {
        let workers = (1..=Self::count()).map(Worker::start).collect::<Result<_, _>>()?;
        Ok(Arc::new(Self(workers)))
    }

    /// The number of workers: one for each core, or `TOKIO_WORKER_THREADS`, as in the main runtime.
    pub fn count() -> usize {
        Handle::current().metrics().num_workers()
    }

    /// Runs `task` on the worker that has the fewest tasks, until it takes a long step.
    pub fn spawn(self: &Arc<Self>, task: Task) {
        let least_busy = self.0.iter().min_by_key(|worker| Arc::strong_count(&worker.task_tokens));
        let worker = least_busy.expect("a runtime has at least one thread");
        let token = worker.task_tokens.clone();
        let workers = self.clone();
        worker.runtime.spawn(async move {
            let _token = token;
            let has_grown_heavy = |was_long| {
                burst::note_step();
                was_long
            };
            if let Some(task) = run_until(task, has_grown_heavy).await {
                spawn_aside(workers.run_aside(task));
            }
        });
    }

    /// Runs `task` on the main runtime until it has taken many short steps in a row. Steps count,
    /// not time, because a task that has been idle may well go on with long ones.
    async fn run_aside(self: Arc<Self>, task: Task) {
        let mut short_steps = 0;
        let has_grown_light = |was_long| {
            short_steps = if was_long { 0 } else { short_steps + 1 };
            short_steps == STEPS_TO_RETURN
        };
        if let Some(task) = run_until(task, has_grown_light).await {
            self.spawn(task);
        }
    }
}

type Task = BoxFuture<'static, ()>;

/// Spawns on the main runtime, from any thread: for work that may be long, or that all depend on.
pub fn spawn_aside<T: Send + 'static>(
    task: impl Future<Output = T> + Send + 'static,
) -> JoinHandle<T> {
    MAIN.with(|main| main.get().cloned()).unwrap_or_else(Handle::current).spawn(task)
}

/// Which runtime a thread belongs to. Zero is the main one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WorkerId(usize);

impl WorkerId {
    pub fn current() -> Self {
        CURRENT.get()
    }
}

thread_local! {
    static CURRENT: Cell<WorkerId> = const { Cell::new(WorkerId(0)) };
    /// The main runtime, which is set only on a worker's thread.
    static MAIN: OnceCell<Handle> = const { OnceCell::new() };
}

struct Worker {
    runtime: Handle,
    /// Each of the worker's tasks holds a clone, so the reference count is its load.
    task_tokens: Arc<()>,
    _running: oneshot::Sender<()>,
}

impl Worker {
    fn start(number: usize) -> io::Result<Self> {
        let runtime =
            Builder::new_current_thread().enable_all().on_thread_park(burst::note_sleep).build()?;
        let main = Handle::current();
        let (running, dropped) = oneshot::channel();
        let worker = Self {
            runtime: runtime.handle().clone(),
            task_tokens: Arc::default(),
            _running: running,
        };
        std::thread::Builder::new().name(format!("worker-{number}")).spawn(move || {
            CURRENT.set(WorkerId(number));
            let _ = MAIN.with(|cell| cell.set(main));
            let _ = runtime.block_on(dropped);
        })?;
        Ok(worker)
    }
}

/// Polls `task` until `should_move`, which is told whether each step was long, returns true.
/// Gives the task back, unless it has ended first.
async fn run_until(mut task: Task, mut should_move: impl FnMut(bool) -> bool) -> Option<Task> {
    let is_unfinished = poll_fn(|cx| match step::measure(|| task.as_mut().poll(cx)) {
        (Poll::Ready(()), _) => Poll::Ready(false),
        (Poll::Pending, was_long) if should_move(was_long) => Poll::Ready(true),
        (Poll::Pending, _) => Poll::Pending,
    });
    is_unfinished.await.then_some(task)
}

/// How many short steps take a task back to a worker: those of about a hundred commands.
const STEPS_TO_RETURN: usize = 200;

#[cfg(test)]
mod tests;
