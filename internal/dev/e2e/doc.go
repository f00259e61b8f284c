// Package e2e tests the built binary from outside, as an administrator, an
// emulator and a host meet it: through files, signals, sockets and the log.
//
// A test starts a proxy (proxy_test.go) in front of a scripted host
// (peer_test.go) or a simulated one, all on loopback. The tests need Unix
// signals. Under -race the binary is built with the race detector too.
package e2e
