# A device: tail files, sign their lines, and send the frames to an aggregator.
# This is the least that works, with a plain key and no TLS. For production, take poslo init.
#
#   fluent-bit -e /usr/lib/poslo/out_poslo.so -c edge.yaml
#
# Set these variables, or replace them:
#   POSLO_LOGS      the files to tail, such as /var/log/*.log
#   POSLO_KEY       the device's private key
#   POSLO_STATE     a folder that exists, and outlives restarts
#   POSLO_UPSTREAM  the aggregator's host:port, or several
service:
  flush: 1
  # Chunks that the output has not taken yet survive a crash of Fluent Bit here.
  # It does not sync them, so a power cut can lose them. The outbox is synced.
  storage.path: ${POSLO_STATE}/buffer

pipeline:
  inputs:
    - name: tail
      tag: logs
      path: ${POSLO_LOGS}
      path_key: file
      read_from_head: on
      # 3.2.10 saves its offset past a half-read line, whose start a restart then
      # loses. 5.1.1 does not.
      db: ${POSLO_STATE}/tail.db
      storage.type: filesystem
      # Lines of up to 16 MiB. Without the second, a longer one stops its file.
      buffer_max_size: 17M
      skip_long_lines: on

  outputs:
    - name: poslo
      match: '*'
      key_file: ${POSLO_KEY}
      state_dir: ${POSLO_STATE}/outbox
      upstream: ${POSLO_UPSTREAM}
      # Send the flushes of all tags together.
      bundle: on
      # For alerts.yaml:
      # metrics_listen: 127.0.0.1:9471
      # For TLS, set tls_enabled. Given tls on, 3.2.10 logs an error and sends plain text.
      # By default Fluent Bit throws a chunk away when the outbox is full twice.
      retry_limit: no_limits
      # Give this output no workers. With any, a hot reload can crash Fluent Bit,
      # and more than one can reorder.
