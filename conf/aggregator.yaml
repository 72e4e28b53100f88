# An aggregator: verify frames, archive them, and hand their records on.
# This is the least that works, with no TLS. For production, take poslo init.
#
#   fluent-bit -e /usr/lib/poslo/flb-filter_poslo_distill.so -c aggregator.yaml
#
# Set these variables, or replace them:
#   POSLO_LISTEN   the address to listen on, such as 0.0.0.0
#   POSLO_PORT     its port, usually 24224
#   POSLO_TRUST    a file or folder of public keys
#   POSLO_KEY      the aggregator's private key
#   POSLO_STATE    a folder that outlives restarts, for this aggregator alone
#   POSLO_ARCHIVE  a directory, gs://bucket/prefix or s3://bucket/prefix
service:
  flush: 1

pipeline:
  inputs:
    # Give this input no threaded, workers or mem_buf_limit. With the first two it
    # acknowledges a frame before the filter has synced it; with the last it pauses.
    - name: forward
      listen: ${POSLO_LISTEN}
      port: ${POSLO_PORT}
      # Room for a frame with a record of 16 MiB.
      buffer_max_size: 24M

  filters:
    # This filter comes first, and matches every tag: heartbeats have their own.
    # Leave out only the tags that rewrite_tag makes, whose records would pass it
    # twice and come out unsigned. multiline does the same, so run that at the edge.
    - name: poslo_distill
      match: '*'
      trust: ${POSLO_TRUST}
      key_file: ${POSLO_KEY}
      state_dir: ${POSLO_STATE}/spool
      archive: ${POSLO_ARCHIVE}
      on_spool_full: block
      # For alerts.yaml:
      # metrics_listen: 127.0.0.1:9472

  outputs:
    # Your own outputs go here.
    - name: stdout
      match: '*'
      format: json_lines
