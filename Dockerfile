FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY Cargo.toml Cargo.lock build.rs ./
COPY proto proto
COPY src src
# Not compiled here, but Cargo.toml names targets in them.
COPY benches benches
COPY examples examples
COPY tests tests
RUN cargo build --profile dist --locked

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/* \
    && install --directory --owner 10001 --group 10001 --mode 0700 /var/lib/tillway
COPY --from=build /src/target/dist/tillway /usr/local/bin/tillway
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
ENV TILLWAY_CONFIG=/etc/tillway/tillway.toml
VOLUME /var/lib/tillway
WORKDIR /var/lib/tillway
# gRPC, notifications, and health with metrics.
EXPOSE 50051 8080 9090
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["tillway", "health"]
ENTRYPOINT ["tillway"]
CMD ["serve"]
