# An auditor: verify the archive every hour, and emit the findings as records.
#
#   fluent-bit -e /usr/lib/poslo/in_poslo_verify.so -c auditor.yaml
#
# Set these variables, or replace them:
#   POSLO_TRUST    a file or folder of public keys
#   POSLO_ARCHIVE  a directory, gs://bucket/prefix or s3://bucket/prefix
#   POSLO_STATE    the same, out of the reach of the archive's writers
service:
  flush: 1

pipeline:
  inputs:
    # After a wrong option here, 3.2.10 logs the error and runs on with no audits.
    # So alert on a missing summary too.
    - name: poslo_verify
      tag: poslo.audit
      trust: ${POSLO_TRUST}
      archive: ${POSLO_ARCHIVE}
      schedule: '@every 1h'
      # These two show that the newest part was cut off or withheld.
      state: ${POSLO_STATE}/audit.state
      max_silence: 1h
      # Each chunk is read once. Audit without this now and then too.
      new_only: on
      # For quick searches, and for chunks that go to Glacier:
      # catalog: ${POSLO_STATE}/catalog
      # For alerts.yaml:
      # metrics_listen: 127.0.0.1:9473

  outputs:
    # Send these wherever your alerts come from.
    - name: stdout
      match: poslo.audit
      format: json_lines
