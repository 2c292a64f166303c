# docker build -t epp2rpp .
# docker run --rm epp2rpp demo --once
# docker run -p 700:700 -v /etc/epp2rpp:/etc/epp2rpp:ro --stop-timeout 120 epp2rpp

# The first needs Rust, a C compiler and CA certificates; the second a glibc at least as new.
ARG BUILD_IMAGE=docker.io/library/rust:1.95-bookworm
ARG RUNTIME_IMAGE=docker.io/library/debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
WORKDIR /build
COPY . .
RUN cargo build --release --locked && mkdir state

FROM ${RUNTIME_IMAGE}
# The system's roots, for an upstream without a `ca` setting.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /build/target/release/epp2rpp /usr/local/bin/
# A place for the journal and for recordings.
COPY --from=build --chown=65532:65532 /build/state /var/lib/epp2rpp
# Docker lets any user bind port 700. Where a runtime does not, set the sysctl
# net.ipv4.ip_unprivileged_port_start=0, or listen on a higher port.
USER 65532:65532
EXPOSE 700
ENTRYPOINT ["/usr/local/bin/epp2rpp"]
CMD ["serve", "--config", "/etc/epp2rpp/epp2rpp.toml"]
