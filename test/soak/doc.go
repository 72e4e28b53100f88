// Package soak tests the whole pipeline, in real Fluent Bit, under random kills,
// reloads, cut connections and outages of the archive.
//
// What the output acknowledged cannot be seen from outside a process that is
// killed, so the soak demands a superset: every line that it wrote. The edges
// tail files with a database, filesystem buffering and no limit on retries, so
// Fluent Bit lets go of a line only once the output has answered OK. A loss in
// Fluent Bit itself would fail the soak; it cannot hide one of ours.
//
// SIGKILL keeps the page cache, so a missing fsync does not show here.
package soak
