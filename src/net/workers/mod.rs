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
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::Poll;

use futures_util::future::BoxFuture;
use tokio::runtime::{Builder, Handle};
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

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

/// Spawns on the main runtime, from any thread: for work that may be long, or that all depend on.
pub fn spawn_aside<T: Send + 'static>(
    task: impl Future<Output = T> + Send + 'static,
) -> JoinHandle<T> {
    MAIN.with(|main| main.get().cloned()).unwrap_or_else(Handle::current).spawn(task)
}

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
    /// Set on a worker.
    static MAIN: OnceCell<Handle> = const { OnceCell::new() };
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
        let main = Handle::current();
        let (running, dropped) = oneshot::channel();
        let worker = Self { runtime: runtime.handle().clone(), tasks: 0.into(), _running: running };
        std::thread::Builder::new().name(format!("worker-{number}")).spawn(move || {
            CURRENT.set(WorkerId(number));
            let _ = MAIN.with(|cell| cell.set(main));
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

/// Gives the task back once it has taken many short steps in a row. A pause would prove nothing.
async fn run_while_heavy(task: Task) -> Option<Task> {
    let mut short_steps = 0;
    let has_grown_light = |was_long| {
        short_steps = if was_long { 0 } else { short_steps + 1 };
        short_steps == STEPS_TO_RETURN
    };
    run_until(task, has_grown_light).await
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

/// About a hundred commands.
const STEPS_TO_RETURN: usize = 200;

#[cfg(test)]
mod tests;
