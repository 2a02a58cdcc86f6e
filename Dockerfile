ARG RUST_IMAGE=docker.io/library/rust:1.95-slim-trixie
# glibc and CA certificates, with no shell and no package manager.
ARG RUNTIME_IMAGE=gcr.io/distroless/cc-debian13:nonroot

FROM ${RUST_IMAGE} AS build
WORKDIR /src
COPY . .
# The caches keep the dependencies between builds. Cargo goes by the times of files, so without `touch`
# a checkout that is older than the cache would get the cached program.
RUN --mount=type=cache,id=craac-registry,target=/usr/local/cargo/registry \
    --mount=type=cache,id=craac-target,target=/src/target,sharing=locked \
    find crates config -type f -exec touch {} + \
    && cargo build --release --locked --package craac \
    && install -D --strip target/release/craac /out/craac \
    && mkdir /out/empty

FROM ${RUNTIME_IMAGE}
COPY --from=build /out/craac /usr/local/bin/craac
# A new volume takes the owner of its folder.
COPY --from=build --chown=65532:65532 /out/empty /var/log/craac
COPY --from=build --chown=65532:65532 /out/empty /var/lib/craac
USER 65532:65532
# Variables and not flags, so that `craac health` finds the server.
ENV CRAAC_LISTEN=0.0.0.0:8420
EXPOSE 8420
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["/usr/local/bin/craac", "health"]
ENTRYPOINT ["/usr/local/bin/craac"]
CMD ["serve"]
