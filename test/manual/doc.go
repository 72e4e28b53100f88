// Package manual runs the shell blocks of the README and the guides as they are printed.
// It needs the build tag manual: see make test-more.
//
// Each page has one shell, in namespaces of its own with only loopback. testdata has
// stand-ins for sudo, systemctl, ssh and scp, by which every host is this one.
//
// A comment before a block can say "test: skip, REASON", "test: with the network" or
// "test: ten minutes pass". Any other mark hands the rest of its section to test/cluster.
package manual
