# The official Fluent Bit image with poslo added: see docs/install.md.
ARG FLUENT_BIT_VERSION=5.1.1

# Bookworm has glibc 2.36, so the plugins load in every supported image.
FROM golang:1.26-bookworm AS build
WORKDIR /src
COPY . .
ARG VERSION=unknown
RUN --mount=type=cache,target=/go/pkg/mod --mount=type=cache,target=/root/.cache/go-build \
    make install PREFIX=/usr DESTDIR=/out VERSION="$VERSION" && \
    sh packaging/glibc.sh /out/usr/bin/poslo /out/usr/lib/poslo/*.so

# The entry point, the command and the user stay Fluent Bit's.
FROM fluent/fluent-bit:${FLUENT_BIT_VERSION}
COPY --from=build /out/usr/bin/poslo /usr/bin/poslo
COPY --from=build /out/usr/lib/poslo /usr/lib/poslo
COPY --from=build /out/usr/share/poslo /usr/share/poslo
