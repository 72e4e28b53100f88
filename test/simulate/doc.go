// Package simulate searches for histories that are judged wrongly. It drives the real
// signer, distiller, anchor, audit, cat and prove on a clock and stores in memory.
//
// A history is a list of steps that ends in an audit. Its report is held against what
// really happened, and then against further runs, by the five laws of docs/internals/security.md.
// Each exception that this makes has a name, and a row on that page.
//
// The tests try all short histories, and long ones from seeds; make simulate tries a
// million. One that fails is shrunk and printed, and POSLO_HISTORY runs it again with each report.
package simulate
