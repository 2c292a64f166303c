//! A timer that is exact to microseconds. tokio's own is late by up to two milliseconds, which
//! would hide any difference between the latencies that are compared.

use std::io;
use std::time::Instant;

use rustix::time::{
    Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec, timerfd_create,
    timerfd_settime,
};
use tokio::io::AsyncReadExt;
use tokio::net::unix::pipe::Receiver;

use super::Result;

/// A timerfd, which reads like a pipe that gets eight bytes when the time has come.
pub struct Timer(Receiver);

impl Timer {
    pub fn new() -> io::Result<Self> {
        let timer = timerfd_create(TimerfdClockId::Monotonic, TimerfdFlags::NONBLOCK)?;
        Receiver::from_owned_fd_unchecked(timer).map(Self)
    }

    pub async fn sleep_until(&mut self, due: Instant) -> Result<()> {
        let left = due.saturating_duration_since(Instant::now());
        if !left.is_zero() {
            let once = Itimerspec { it_interval: Timespec::default(), it_value: left.try_into()? };
            timerfd_settime(&self.0, TimerfdTimerFlags::empty(), &once)?;
            self.0.read_u64().await?;
        }
        Ok(())
    }
}
