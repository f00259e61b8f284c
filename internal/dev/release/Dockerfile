# From the top of a checkout:
#   docker build -f internal/dev/release/Dockerfile --build-arg VERSION=1.2.3 -t tn5250proxy .
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
ARG TARGETARCH
ARG VERSION=0.0.0
WORKDIR /src
COPY . .
RUN go run ./internal/dev/release -target linux/$TARGETARCH -version $VERSION -packages=false -out /dist \
 && mkdir -p /release /empty/lib/tn5250proxy /empty/log/tn5250proxy \
 && tar -xzf /dist/*.tar.gz -C /release --strip-components=1

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /release/tn5250proxy /usr/bin/
COPY --from=build /release/LICENSE /release/THIRD-PARTY-NOTICES.txt /usr/share/doc/tn5250proxy/
COPY --from=build --chown=65532:65532 /empty/ /var/
COPY --from=build --chown=65532:65532 /empty/lib/tn5250proxy/ /tmp/
USER 65532:65532
EXPOSE 2323
ENTRYPOINT ["/usr/bin/tn5250proxy"]
CMD ["run", "--config", "/etc/tn5250proxy/policy.yaml"]
