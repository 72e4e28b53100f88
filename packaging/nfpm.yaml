# The .deb and the .rpm. dist.sh sets the variables.
name: poslo
arch: ${ARCH}
version: ${VERSION}
version_schema: none
release: "1"
section: admin
priority: optional
maintainer: ${MAINTAINER}
description: |
  Tamper-evident logs for Fluent Bit
  The poslo command, and Fluent Bit plugins that sign logs, distill them into
  an archive, and audit that archive with public keys alone.

# An auditor needs the command alone.
suggests:
  - fluent-bit
recommends:
  - ca-certificates

contents:
  - src: ${ROOT}/usr
    dst: /usr
    type: tree
    expand: true

scripts:
  postinstall: packaging/systemd/postinstall.sh
  preremove: packaging/systemd/preremove.sh

overrides:
  deb:
    depends:
      - libc6 (>= ${GLIBC})
  rpm:
    depends:
      - glibc >= ${GLIBC}

rpm:
  buildhost: localhost
