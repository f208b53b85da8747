# From the repository's root: docker build -f deploy/Dockerfile -t pointsman .
FROM rust:1-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --path . --root /out

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates curl \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --uid 10001 pointsman \
    && install -d -o pointsman -m 0750 /var/lib/pointsman
COPY --from=build /out/bin/pointsman /usr/local/bin/
USER 10001
# These addresses are beyond loopback, so the daemon does not start without tokens.
ENV POINTSMAN_DATA=/var/lib/pointsman \
    POINTSMAN_GRPC=0.0.0.0:50051 \
    POINTSMAN_HTTP=0.0.0.0:8080 \
    POINTSMAN_LOG_JSON=true
VOLUME /var/lib/pointsman
EXPOSE 8080 50051
HEALTHCHECK --interval=10s CMD ["curl", "--fail", "--silent", "http://127.0.0.1:8080/readyz"]
ENTRYPOINT ["pointsman"]
CMD ["serve"]
