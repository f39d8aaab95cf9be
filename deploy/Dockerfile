# A static proxmesh on an empty file system. Build it from the root of the repository:
#
#   docker build -f deploy/Dockerfile .                      from source
#   docker build -f deploy/Dockerfile --target prebuilt .    from deploy/prebuilt/proxmesh, with no registry
#
# Needs Rust and glibc 2.34 or later, in which a static binary resolves names by itself.
ARG PROXMESH_BUILDER=rust:1.95-slim-bookworm

FROM scratch AS empty
WORKDIR /empty

FROM scratch AS base
# A new volume takes its owner from the folder that it is mounted on.
COPY --from=empty --chown=65532:65532 /empty /out
# So each volume of keys needs a folder, or only root could fill it, and a Docker network holds 1,023 containers.
# There is no shell here to make them. The archive holds nothing else:
#   mkdir -p keys/{0..1022} && tar --owner=65532 --group=65532 --numeric-owner -czf key-folders.tar.gz keys
ADD deploy/key-folders.tar.gz /
USER 65532:65532
ENTRYPOINT ["/bin/proxmesh"]

# The legacy builder runs every stage up to the target. So this one comes before any that needs a registry, and
# copies a folder, which is there even when the binary is not.
FROM base AS prebuilt
COPY --chown=65532:65532 deploy/prebuilt/ /bin/

FROM ${PROXMESH_BUILDER} AS builder
WORKDIR /src
COPY . .
# With --target, the flag spares procedural macros, which cannot be static.
RUN target="$(rustc --print host-tuple)" \
    && RUSTFLAGS="-C target-feature=+crt-static" cargo build --release --locked -p proxmesh --target "$target" \
    && mv "target/$target/release/proxmesh" /proxmesh \
    && rm -r target

FROM base AS source
COPY --from=builder /proxmesh /bin/proxmesh
