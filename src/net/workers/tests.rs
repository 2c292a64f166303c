use std::time::Duration;

use futures_util::FutureExt;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio::task::yield_now;
use tokio::time::{sleep, timeout};

use super::*;
use crate::net::socket::Socket;

const MAIN_RUNTIME: WorkerId = WorkerId(0);

fn take_a_long_step() {
    let until = step::cpu_time() + step::LONG * 2;
    while step::cpu_time() < until {}
}

async fn result_on<T: Send + 'static>(
    workers: &Arc<Workers>,
    task: impl Future<Output = T> + Send + 'static,
) -> T {
    let (sender, result) = oneshot::channel();
    let task = task.map(|result| drop(sender.send(result)));
    workers.spawn(task.boxed());
    timeout(Duration::from_secs(60), result).await.unwrap().unwrap()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 3)]
async fn tasks_are_shared_out_evenly() {
    let workers = Workers::start().unwrap();
    let (sender, mut places) = mpsc::unbounded_channel();
    let mut seen = Vec::new();
    for _ in 0..6 {
        let sender = sender.clone();
        workers.spawn(Box::pin(async move {
            sender.send(WorkerId::current().0).unwrap();
            std::future::pending().await
        }));
        seen.extend(places.recv().await);
    }
    seen.sort();
    assert_eq!(seen, [1, 1, 2, 2, 3, 3]);
}

#[tokio::test]
async fn a_task_leaves_its_worker_after_a_long_step_and_comes_back_later() {
    let places = result_on(&Workers::start().unwrap(), async {
        let first = WorkerId::current();
        take_a_long_step();
        yield_now().await;
        let second = WorkerId::current();
        for _ in 1..STEPS_TO_RETURN {
            yield_now().await;
        }
        let third = WorkerId::current();
        // On a busy machine, the clock may have charged one of those steps with an interrupt.
        while WorkerId::current() == MAIN_RUNTIME {
            yield_now().await;
        }
        [first, second, third, WorkerId::current()]
    })
    .await;
    assert_eq!(places, [WorkerId(1), MAIN_RUNTIME, MAIN_RUNTIME, WorkerId(1)]);
}

#[tokio::test]
async fn what_a_worker_spawns_aside_runs_on_the_main_runtime() {
    let task = async { spawn_aside(async { WorkerId::current() }).await.unwrap() };
    assert_eq!(result_on(&Workers::start().unwrap(), task).await, MAIN_RUNTIME);
}

#[test]
fn time_off_the_cpu_does_not_make_a_step_long() {
    assert!(!step::measure(|| std::thread::sleep(step::LONG * 5)).1);
    assert!(step::measure(take_a_long_step).1);
}

#[tokio::test]
async fn a_task_that_panics_frees_its_seat_and_leaves_the_worker_running() {
    let workers = Workers::start().unwrap();
    workers.spawn(async { panic!("on purpose") }.boxed());
    let task_tokens = Arc::downgrade(&workers.0[0].task_tokens);
    // The worker's own, and that of the task that counts.
    assert_eq!(result_on(&workers, async move { task_tokens.strong_count() }).await, 2);
}

#[tokio::test]
async fn a_socket_follows_its_user_and_loses_nothing() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let mut far = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    let near = listener.accept().await.unwrap().0.into_std().unwrap();
    let workers = Workers::start().unwrap();
    let mut near = result_on(&workers, async { Socket::new(near.try_into().unwrap()) }).await;

    far.write_all(b"a").await.unwrap();
    near.write_all(b"b").await.unwrap();
    // Nothing would wake a reader of a socket that had stayed behind.
    drop(workers);
    sleep(Duration::from_millis(50)).await;
    assert_eq!(far.read_u8().await.unwrap(), b'b');
    far.write_all(b"c").await.unwrap();
    assert_eq!(near.read_u16().await.unwrap().to_be_bytes(), *b"ac");
}

#[test]
fn only_a_busy_worker_makes_a_task_queue() {
    let is_immediate = || burst::join().now_or_never().is_some();
    assert!(is_immediate());
    burst::note_step();
    assert!(!is_immediate());
    burst::note_sleep();
    assert!(is_immediate());
}
