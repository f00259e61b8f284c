//go:build linux

package main

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"time"
)

// A command is a program to run once on an input file, which is its last argument.
type command struct {
	args   []string
	input  func() (string, error)
	marker string // what its output must hold
	count  int    // at least this often
}

// commandRows compare programs that read a file and end.
func (b *bench) commandRows() []row {
	capture := func(sessions, keys int) func() (string, error) {
		return b.input(fmt.Sprint(sessions, "-", keys, ".pcap"), func(w *bufio.Writer) { writeCapture(w, sessions, keys) })
	}
	dissect := func(sessions, keys int) command {
		return command{[]string{b.binary, "dissect", "--json"}, capture(sessions, keys), `"session.end"`, sessions}
	}
	tshark := func(same command) command {
		return command{[]string{"tshark", "-n", "-r"}, same.input, "TN5250", same.count}
	}
	check := func(rules int) command {
		config := b.input(fmt.Sprint(rules, ".yaml"), func(w *bufio.Writer) {
			fmt.Fprint(w, relay{rules: rules}.config("127.0.0.1:2323", "127.0.0.1:23"))
		})
		return command{[]string{b.binary, "check", "--config"}, config, "is valid", 1}
	}
	small, long, large := dissect(10_000, 2), dissect(10_000, 20), dissect(100_000, 2)
	few, many := check(1000), check(10_000)
	account := command{[]string{b.binary, "dissect"}, small.input, "Session ", 10_000}
	return []row{
		{"tshark, against dissect --json, 2 keys", "ms", b.elapsed(tshark(small)), b.elapsed(small)},
		{"tshark, against dissect --json, 20 keys", "ms", b.elapsed(tshark(long)), b.elapsed(long)},
		{"tshark, against dissect's account, 2 keys", "ms", b.elapsed(tshark(small)), b.elapsed(account)},
		{"growth: dissect, 100,000 and 10,000", "ms", b.elapsed(large), b.elapsed(small)},
		{"growth: dissect memory, the same", "KiB", b.peak(large), b.peak(small)},
		{"growth: check, 10,000 and 1,000 rules", "ms", b.elapsed(many), b.elapsed(few)},
		{"growth: check memory, the same", "KiB", b.peak(many), b.peak(few)},
	}
}

// input returns a function that writes a file when it is first needed.
func (b *bench) input(name string, write func(*bufio.Writer)) func() (string, error) {
	return sync.OnceValues(func() (string, error) {
		file, err := os.Create(filepath.Join(b.dir, name))
		if err != nil {
			return "", err
		}
		w := bufio.NewWriter(file)
		write(w)
		return file.Name(), errors.Join(w.Flush(), file.Close())
	})
}

func (b *bench) elapsed(c command) func() (sample, error) {
	return func() (sample, error) {
		elapsed, _, err := b.execute(c, false)
		return sample{value: float64(elapsed) / float64(time.Millisecond)}, err
	}
}

func (b *bench) peak(c command) func() (sample, error) {
	return func() (sample, error) {
		_, kib, err := b.execute(c, true)
		return sample{value: float64(kib)}, err
	}
}

// execute runs c with its output going to a file.
func (b *bench) execute(c command, watchMemory bool) (elapsed time.Duration, peakKiB int64, err error) {
	input, err := c.input()
	if err != nil {
		return 0, 0, err
	}
	out, err := os.Create(filepath.Join(b.dir, "output"))
	if err != nil {
		return 0, 0, err
	}
	defer out.Close()
	cmd := exec.Command(c.args[0], c.args[1:]...)
	cmd.Args, cmd.Stdout = append(cmd.Args, input), out
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}

	start := time.Now()
	if err := cmd.Start(); err != nil {
		return 0, 0, err
	}
	// The peak that wait reports includes this process's, from before the exec.
	for ; watchMemory; time.Sleep(time.Millisecond) {
		pages := procNumber(fmt.Sprintf("/proc/%d/statm", cmd.Process.Pid), 1)
		peakKiB, watchMemory = max(peakKiB, pages*int64(os.Getpagesize())/1024), pages > 0
	}
	err = cmd.Wait()
	elapsed = time.Since(start)

	output, readErr := os.ReadFile(out.Name())
	if n := bytes.Count(output, []byte(c.marker)); err == nil && n < c.count {
		err = fmt.Errorf("%s printed %s %d times, want %d", c.args[0], c.marker, n, c.count)
	}
	return elapsed, peakKiB, errors.Join(err, readErr)
}

// writeCapture writes a pcap file of sessions that each sign on, press some keys
// and close: 13 packets, and 2 more for each key.
func writeCapture(w *bufio.Writer, sessions, keys int) {
	const fin, syn, ack = 0x01, 0x02, 0x10
	const client, host = 0, 1
	type packet struct {
		from    int
		flags   byte
		payload []byte
	}
	packets := slices.Concat([]packet{
		{client, syn, nil}, {host, syn | ack, nil}, {client, ack, nil},
		{host, ack, hostOpening}, {client, ack, clientOpening}, {host, ack, hostQuestions}, {client, ack, displayAnswers},
		{host, ack, hostModes}, {client, ack, clientModes}, {host, ack, screen},
	},
		slices.Repeat([]packet{{client, ack, keyPress}, {host, ack, screen}}, keys),
		[]packet{{client, fin | ack, nil}, {host, fin | ack, nil}, {client, ack, nil}},
	)
	le, be := binary.LittleEndian, binary.BigEndian
	const microseconds, ethernet = 0xA1B2C3D4, 1
	_ = binary.Write(w, le, []uint32{microseconds, 4<<16 | 2, 0, 0, 1 << 16, ethernet}) // w keeps its error

	now := time.Date(2026, 1, 1, 8, 0, 0, 0, time.UTC)
	for s := range sessions {
		addrs := [2][]byte{{198, 18, byte(s >> 8), byte(s)}, {192, 0, 2, 1}}
		ports, seqs := [2]uint16{uint16(40000 + s>>16), 23}, [2]uint32{1000, 5000}
		for _, p := range packets {
			from, to := p.from, 1-p.from
			frame := append(make([]byte, 12, 54+len(p.payload)), 0x08, 0x00, 0x45, 0)
			frame = append(be.AppendUint16(frame, uint16(40+len(p.payload))), 0, 0, 0x40, 0, 64, syscall.IPPROTO_TCP, 0, 0)
			frame = append(append(frame, addrs[from]...), addrs[to]...)
			frame = be.AppendUint16(be.AppendUint16(frame, ports[from]), ports[to])
			frame = be.AppendUint32(be.AppendUint32(frame, seqs[from]), seqs[to])
			frame = append(append(frame, 0x50, p.flags, 0xFF, 0xFF, 0, 0, 0, 0), p.payload...)
			seqs[from] += uint32(len(p.payload))
			if p.flags&(syn|fin) != 0 {
				seqs[from]++
			}
			now = now.Add(time.Millisecond)
			_ = binary.Write(w, le, []uint32{uint32(now.Unix()), uint32(now.Nanosecond() / 1000), uint32(len(frame)), uint32(len(frame))})
			_, _ = w.Write(frame)
		}
	}
}
