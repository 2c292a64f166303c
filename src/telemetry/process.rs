//! The `process_` metrics that every Prometheus client has, read when they are scraped.
//!
//! Only `/proc/self` is read, since the systemd unit hides the rest of `/proc`. A figure that the
//! system does not tell is left out.

use std::time::SystemTime;
use std::{fmt, fs};

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric};
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;
use rlimit::Resource;
use rustix::time::{ClockId, clock_gettime};

#[derive(Debug)]
pub struct Process {
    /// The kernel counts a process's start from the boot, whose time is in the hidden `/proc/stat`.
    started_at: SystemTime,
}

impl Process {
    pub fn starting_now() -> Self {
        Self { started_at: SystemTime::now() }
    }
}

impl Collector for Process {
    fn encode(&self, mut encoder: DescriptorEncoder<'_>) -> fmt::Result {
        let mut write = |name: &str, help: &str, metric: &dyn EncodeMetric| {
            metric.encode(encoder.encode_descriptor(name, help, None, metric.metric_type())?)
        };
        let time = clock_gettime(ClockId::ProcessCPUTime);
        let seconds = time.tv_sec as f64 + time.tv_nsec as f64 / 1e9;
        write("process_cpu_seconds", "User and system CPU time", &ConstCounter::new(seconds))?;

        let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
        let bytes = |key| field(&status, key).map(|kibibytes| kibibytes * 1024);
        let start = self.started_at.duration_since(SystemTime::UNIX_EPOCH).ok();
        let gauges = [
            ("process_resident_memory_bytes", "Resident memory", bytes("VmRSS:")),
            ("process_virtual_memory_bytes", "Virtual memory", bytes("VmSize:")),
            ("process_threads", "Threads", field(&status, "Threads:")),
            ("process_open_fds", "Open file descriptors", open_files()),
            ("process_max_fds", "The limit on file descriptors", Resource::NOFILE.get_soft().ok()),
            ("process_start_time_seconds", "The start, in Unix time", start.map(|t| t.as_secs())),
        ];
        for (name, help, value) in gauges {
            if let Some(value) = value.and_then(|value| i64::try_from(value).ok()) {
                write(name, help, &ConstGauge::new(value))?;
            }
        }
        Ok(())
    }
}

/// The number in a line such as `VmRSS:     5120 kB`.
fn field(status: &str, key: &str) -> Option<u64> {
    let value = status.lines().find_map(|line| line.strip_prefix(key))?;
    value.split_whitespace().next()?.parse().ok()
}

fn open_files() -> Option<u64> {
    // One of them is the listing's own.
    Some(fs::read_dir("/proc/self/fd").ok()?.skip(1).count() as u64)
}
