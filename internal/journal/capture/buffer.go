package capture

import "github.com/tn5250proxy/tn5250proxy/internal/journal/backlog"

// bufferSize is how many bytes a packetBuffer gathers before it flushes by itself.
const bufferSize = 32 << 10

// A packetBuffer joins several packets into one write. Unlike a bufio.Writer, it never splits a packet between
// two writes, so the file stays readable if a write fails.
type packetBuffer struct {
	file    *file
	packets backlog.Batch[struct{}]
}

func (b *packetBuffer) Write(p []byte) (int, error) {
	b.packets.Add(struct{}{}, p)
	if len(b.packets.Bytes()) < bufferSize {
		return len(p), nil
	}
	return len(p), b.flush()
}

// flush writes all the packets, or else as many as there is room for.
func (b *packetBuffer) flush() error {
	defer b.packets.Reset()
	if len(b.packets.Bytes()) == 0 {
		return nil
	}
	if _, err := b.file.Write(b.packets.Bytes()); err == nil {
		return nil
	}
	for _, p := range b.packets.All {
		if _, err := b.file.Write(p); err != nil {
			return err
		}
	}
	return nil
}
