//! The Prometheus metrics. Every label set is bounded: no label holds a peer's text.

use std::sync::LazyLock;
use std::time::Duration;

use prometheus_client::encoding::EncodeLabelSet;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};

use super::process::Process;
use crate::epp::RegistrarId;

pub static METRICS: LazyLock<Metrics> = LazyLock::new(Metrics::new);

#[derive(Debug)]
pub struct Metrics {
    registry: Registry,
    commands: Family<CommandLabels, Counter>,
    gateway_seconds: Timings,
    upstream_seconds: Timings,
    pub(super) refusals: Family<Labels<1>, Counter>,
    pub connections: Gauge,
    pub sessions: Gauge,
    pub registrar_commands: Family<RegistrarResultLabels, Counter>,
    pub registrar_sessions: Family<RegistrarLabels, Gauge>,
    pub registrar_certificate_expiry: Family<RegistrarLabels, Gauge>,
    pub upstream_replies: Family<[(&'static str, u16); 1], Counter>,
    pub upstream_unanswered: Counter,
    pub upstream_calls: Gauge,
    pub upstream_queued_calls: Gauge,
    pub upstream_outage: Gauge,
    pub upstream_connections: Gauge,
    pub upstream_connects: Family<Labels<1>, Counter>,
    pub unknown_outcomes: Counter,
    pub partial_outcomes: Counter,
    pub settled_outcomes: Family<Labels<1>, Counter>,
    pub journal_open_entries: Gauge,
    pub journal_errors: Counter,
    pub certificate_expiry: Family<Labels<1>, Gauge>,
    pub reloads: Family<Labels<1>, Counter>,
    pub dropped_log_lines: Counter,
    pub cluster_degraded: Gauge,
    pub refusing_routes: Family<Labels<1>, Gauge>,
    pub routed: Family<Labels<2>, Counter>,
    pub routed_results: Family<SideResultLabels, Counter>,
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
pub struct SideResultLabels {
    pub command: &'static str,
    pub object: &'static str,
    pub side: &'static str,
    pub result: u16,
}

/// These labels are only ever made for a registrar that the configuration lists.
#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
pub struct RegistrarLabels {
    pub registrar: String,
}

impl RegistrarLabels {
    pub fn of(registrar: &RegistrarId) -> Self {
        Self { registrar: registrar.to_string() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
pub struct RegistrarResultLabels {
    pub registrar: String,
    pub result: u16,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
pub struct DifferenceLabels {
    pub command: &'static str,
    /// The element's path. `MigrationStats` bounds the number of different ones.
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
    UpstreamOutage,
    ObjectLock,
    ClusterLost,
    RequestSize,
    CommandRate,
    Journal,
    Route,
}

/// How the outcome of a change was found out, after its call had ended without a verdict.
#[derive(Clone, Copy, Debug, PartialEq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
pub enum Settlement {
    /// A read proved that the change was applied.
    Read,
    /// The reply came after its time-out.
    LateReply,
}

/// Counts as one in a gauge until it is dropped.
pub struct Counted(&'static Gauge);

impl Counted {
    pub fn new(gauge: &'static Gauge) -> Self {
        gauge.inc();
        Self(gauge)
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.dec();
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

    /// Renders all metrics in the OpenMetrics format.
    pub fn render(&self) -> String {
        let mut text = String::new();
        // Writing to a String cannot fail.
        let _ = prometheus_client::encoding::text::encode(&mut text, &self.registry);
        text
    }

    fn new() -> Self {
        let mut registry = Registry::default();
        registry.register_collector(Box::new(Process::starting_now()));
        let r = registry.sub_registry_with_prefix("epp2rpp");
        // A gauge, as is usual: OpenMetrics' own type for this is unknown to many readers.
        let build: Family<Labels<1>, Gauge> = add(r, "build_info", "The version, as a label");
        build.get_or_create(&[("version", env!("CARGO_PKG_VERSION"))]).set(1);
        let metrics = Self {
            commands: add(r, "commands", "Commands answered"),
            gateway_seconds: add_timings(r, "gateway_seconds", "A command's time in the gateway"),
            upstream_seconds: add_timings(r, "upstream_seconds", "A command's wait for a server"),
            refusals: add(r, "refusals", "Limits and access rules that took effect"),
            connections: add(r, "connections", "Open connections"),
            sessions: add(r, "sessions", "Logged-in sessions"),
            registrar_commands: add(r, "registrar_commands", "Commands of a listed registrar"),
            registrar_sessions: add(r, "registrar_sessions", "Sessions of a listed registrar"),
            registrar_certificate_expiry: add(
                r,
                "registrar_certificate_expiry_seconds",
                "When the certificate of a listed registrar's last login expires, in Unix time",
            ),
            upstream_replies: add(r, "upstream_replies", "Replies of the RPP server by status"),
            upstream_unanswered: add(r, "upstream_unanswered", "Calls that got no reply"),
            upstream_calls: add(r, "upstream_calls", "Calls in flight"),
            upstream_queued_calls: add(r, "upstream_queued_calls", "Calls waiting to be sent"),
            upstream_outage: add(r, "upstream_outage", "1 while changes wait for a result"),
            upstream_connections: add(r, "upstream_connections", "Open HTTP connections"),
            upstream_connects: add(r, "upstream_connects", "Attempts to open an HTTP connection"),
            unknown_outcomes: add(r, "unknown_outcomes", "Changes sent that got no result"),
            partial_outcomes: add(
                r,
                "partial_outcomes",
                "Changes partly applied or not verifiable",
            ),
            settled_outcomes: add(r, "settled_outcomes", "Changes settled after a lost result"),
            journal_open_entries: add(r, "journal_open_entries", "Changes with no known outcome"),
            journal_errors: add(r, "journal_errors", "Failures to write or reopen the journal"),
            certificate_expiry: add(
                r,
                "certificate_expiry_seconds",
                "When a certificate expires, in Unix time",
            ),
            reloads: add(r, "reloads", "Configuration reloads"),
            dropped_log_lines: add(r, "dropped_log_lines", "Log lines that could not be written"),
            cluster_degraded: add(r, "cluster_degraded", "1 while Redis is lost"),
            refusing_routes: add(r, "refusing_routes", "Routes in force that refuse commands"),
            routed: add(r, "routed", "Commands by the side they were routed to"),
            routed_results: add(r, "routed_results", "Results by the side that was to answer"),
            shadowed: add(r, "shadowed", "Shadowed queries by outcome"),
            shadow_differences: add(
                r,
                "shadow_differences",
                "Shadowed queries in which an element differed",
            ),
            registry,
        };
        // A series that starts at zero lets an alert see its first increase.
        for cause in <Cause as strum::VariantArray>::VARIANTS {
            drop(metrics.refusals.get_or_create(&[("cause", cause.into())]));
        }
        for how in <Settlement as strum::VariantArray>::VARIANTS {
            drop(metrics.settled_outcomes.get_or_create(&[("by", how.into())]));
        }
        for result in ["success", "failure"] {
            drop(metrics.upstream_connects.get_or_create(&[("result", result)]));
            drop(metrics.reloads.get_or_create(&[("result", result)]));
        }
        metrics
    }
}

fn add<M: Metric + Clone + Default>(registry: &mut Registry, name: &str, help: &str) -> M {
    let metric = M::default();
    registry.register(name, help, metric.clone());
    metric
}

fn add_timings(registry: &mut Registry, name: &str, help: &str) -> Timings {
    let timings =
        Timings::new_with_constructor(|| Histogram::new(exponential_buckets(0.000_1, 2.0, 19)));
    registry.register(name, help, timings.clone());
    timings
}
