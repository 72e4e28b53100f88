// Package overhead measures what the plugins cost, against the same Fluent Bit
// with plain Forward. It runs on Linux; docs/internals/performance.md has the method.
package overhead
