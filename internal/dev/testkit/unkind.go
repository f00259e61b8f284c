package testkit

import (
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

const actFlag = "--act-as-program"

// Program returns the command line of a program that is the test binary itself, whose TestMain
// must first call [ActAsProgram]. Each run appends a line of its arguments to the file log, and then:
//
//	ok          exits with 0
//	fail N      exits with 3, until log has more than N lines
//	hang WORD   hangs if a later argument holds WORD
//	flood       writes to both outputs without end
//	env         writes its environment to standard error, and exits with 3
//	fork ADDR   starts a child that connects to ADDR, and exits with 0 once that has been sent a byte
//	fork ADDR hang   does the same, but hangs
func Program(tb testing.TB, log string, act ...string) []string {
	tb.Helper()
	self, err := os.Executable()
	if err != nil {
		tb.Fatal(err)
	}
	return append([]string{self, actFlag, log}, act...)
}

// Runs returns the arguments of each run of a [Program], without the act's name.
func Runs(log string) (runs [][]string) {
	data, _ := os.ReadFile(log) // it has not run yet
	for line := range strings.Lines(string(data)) {
		runs = append(runs, strings.Split(strings.TrimSuffix(line, "\n"), "\t"))
	}
	return runs
}

// ActAsProgram does not return if this process was started as a [Program].
func ActAsProgram() {
	if len(os.Args) < 4 || os.Args[1] != actFlag {
		return
	}
	log, act, args := os.Args[2], os.Args[3], os.Args[4:]
	if f, err := os.OpenFile(log, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600); err == nil {
		fmt.Fprintln(f, strings.Join(args, "\t"))
		f.Close()
	}
	if err := perform(log, act, args); err != nil {
		fmt.Fprint(os.Stderr, err)
		os.Exit(3)
	}
	syscall.Exit(0) // under the race detector, os.Exit(0) waits for a second
}

func perform(log, act string, args []string) error {
	const forever = time.Minute // so that a failed test leaves nothing behind for long
	switch act {
	case "fail":
		if n, _ := strconv.Atoi(args[0]); len(Runs(log)) <= n {
			return fmt.Errorf("\x1b[31mout of\r\npaper\xff %d", len(Runs(log)))
		}
	case "hang":
		if strings.Contains(strings.Join(args[1:], " "), args[0]) {
			time.Sleep(forever)
		}
	case "flood":
		for end := time.Now().Add(forever); time.Now().Before(end); {
			fmt.Fprint(io.MultiWriter(os.Stdout, os.Stderr), strings.Repeat("noise\n", 10_000))
		}
	case "env":
		return fmt.Errorf("%s", os.Environ())
	case "fork":
		if err := startChild(log, args[0]); err != nil || len(args) == 1 {
			return err
		}
		time.Sleep(forever)
	case "child":
		conn, err := net.Dial("tcp", args[0])
		if err != nil {
			return err
		}
		defer conn.Close()
		_, _ = io.CopyN(os.Stdout, conn, 1) // its parent notices a failure
		time.Sleep(forever)
	}
	return nil
}

// startChild returns once the child is running. The child keeps standard error open.
func startChild(log, address string) error {
	child := exec.Command(os.Args[0], actFlag, log, "child", address)
	child.Stderr = os.Stderr
	out, err := child.StdoutPipe()
	if err != nil {
		return err
	}
	if err := child.Start(); err != nil {
		return err
	}
	_, err = out.Read(make([]byte, 1))
	return err
}
