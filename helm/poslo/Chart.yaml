apiVersion: v2
name: poslo
description: Tamper-evident logs for Fluent Bit, signed on each node, archived and audited
type: application
version: 0.1.0
# The audits' Jobs need backoffLimitPerIndex.
kubeVersion: ">=1.29.0-0"
keywords: [logging, fluent-bit, audit, integrity]
sources: [https://github.com/poslo-log/poslo]
