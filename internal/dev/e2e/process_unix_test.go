//go:build unix

package e2e

import (
	"os"
	"syscall"
)

func sendSignal(process *os.Process, sig os.Signal) error { return process.Signal(sig) }

// interruptAgain sends the second signal, which skips the drain. Two of one kind could arrive as one.
func (p *proxy) interruptAgain(first os.Signal) {
	second := os.Interrupt
	if first == second {
		second = syscall.SIGTERM
	}
	_ = p.process().Signal(second) // it may have exited by now
}

// reload makes the proxy read its policy again, whether or not the test has changed it.
func (p *proxy) reload() {
	p.t.Helper()
	p.signal(syscall.SIGHUP)
}
