//! The Prometheus metrics. Every label set is bounded: no label holds a peer's text.

use std::sync::LazyLock;
use std::time::Duration;

use prometheus_client::encoding::EncodeLabelSet;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};

pub static METRICS: LazyLock<Metrics> = LazyLock::new(Metrics::new);

#[derive(Debug)]
pub struct Metrics {
    registry: Registry,
    commands: Family<CommandLabels, Counter>,
    gateway_seconds: Timings,
    upstream_seconds: Timings,
    refusals: Family<Labels<1>, Counter>,
    pub connections: Gauge,
    pub sessions: Gauge,
    pub unknown_outcomes: Counter,
    pub partial_outcomes: Counter,
    pub certificate_expiry: Family<Labels<1>, Gauge>,
    pub reloads: Family<Labels<1>, Counter>,
    pub dropped_log_lines: Counter,
    pub cluster_degraded: Gauge,
    pub routed: Family<Labels<2>, Counter>,
    pub shadowed: Family<Labels<2>, Counter>,
    pub shadow_differences: Family<DifferenceLabels, Counter>,
}

type Labels<const N: usize> = [(&'static str, &'static str); N];
type Timings = Family<Labels<1>, Histogram, fn() -> Histogram>;

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
pub struct CommandLabels {
    pub command: &'static str,
    pub object: &'static str,
    pub result: u16,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
pub struct DifferenceLabels {
    pub command: &'static str,
    /// `MigrationStats` bounds the set.
    pub element: String,
}

/// Why a connection, a login or a command was turned away or held up.
#[derive(Clone, Copy, Debug, PartialEq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
pub enum Cause {
    Connections,
    ConnectionsPerAddress,
    ProxyHeader,
    Handshake,
    HandshakeTimeout,
    UnknownRegistrar,
    Network,
    Certificate,
    Password,
    Lockout,
    SessionsPerRegistrar,
    LoginTimeout,
    IdleTimeout,
    FrameTimeout,
    WriteTimeout,
    FrameSize,
    UnreadableFrame,
    CheckNames,
    UpstreamCalls,
    ObjectLock,
    CommandRate,
}

impl Cause {
    /// Counts one refusal, and gives the cause's name for the log line that goes with it.
    pub fn count(self) -> &'static str {
        METRICS.refusals.get_or_create(&[("cause", self.into())]).inc();
        self.into()
    }
}

impl Metrics {
    pub fn command(&self, labels: &CommandLabels, gateway: Duration, upstream: Duration) {
        self.commands.get_or_create(labels).inc();
        let command = [("command", labels.command)];
        self.gateway_seconds.get_or_create(&command).observe(gateway.as_secs_f64());
        if !upstream.is_zero() {
            self.upstream_seconds.get_or_create(&command).observe(upstream.as_secs_f64());
        }
    }

    /// The OpenMetrics text.
    pub fn render(&self) -> String {
        let mut text = String::new();
        // Writing to a String cannot fail.
        let _ = prometheus_client::encoding::text::encode(&mut text, &self.registry);
        text
    }

    fn new() -> Self {
        fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
            registry.register(name, help, metric.clone());
            metric
        }
        let timings = || {
            Timings::new_with_constructor(|| Histogram::new(exponential_buckets(0.000_1, 2.0, 19)))
        };
        let mut registry = Registry::with_prefix("epp2rpp");
        let r = &mut registry;
        let metrics = Self {
            commands: add(r, "commands", "Commands answered", Family::default()),
            gateway_seconds: add(
                r,
                "gateway_seconds",
                "A command's time in the gateway",
                timings(),
            ),
            upstream_seconds: add(
                r,
                "upstream_seconds",
                "A command's wait for a server",
                timings(),
            ),
            refusals: add(
                r,
                "refusals",
                "Limits and access rules that took effect",
                Family::default(),
            ),
            connections: add(r, "connections", "Open connections", Gauge::default()),
            sessions: add(r, "sessions", "Logged-in sessions", Gauge::default()),
            unknown_outcomes: add(
                r,
                "unknown_outcomes",
                "Changes sent without a verdict",
                Counter::default(),
            ),
            partial_outcomes: add(
                r,
                "partial_outcomes",
                "Changes partly applied or not verifiable",
                Counter::default(),
            ),
            certificate_expiry: add(
                r,
                "certificate_expiry_seconds",
                "When a certificate expires, in Unix time",
                Family::default(),
            ),
            reloads: add(r, "reloads", "Configuration reloads", Family::default()),
            dropped_log_lines: add(
                r,
                "dropped_log_lines",
                "Log lines that found no room",
                Counter::default(),
            ),
            cluster_degraded: add(r, "cluster_degraded", "1 while Redis is lost", Gauge::default()),
            routed: add(r, "routed", "Commands by the side they were routed to", Family::default()),
            shadowed: add(r, "shadowed", "Shadowed queries by outcome", Family::default()),
            shadow_differences: add(
                r,
                "shadow_differences",
                "Shadowed queries in which an element differed",
                Family::default(),
            ),
            registry,
        };
        // A series that starts at zero lets an alert see its first increase.
        for cause in <Cause as strum::VariantArray>::VARIANTS {
            drop(metrics.refusals.get_or_create(&[("cause", cause.into())]));
        }
        metrics
    }
}
