package dissect

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"testing"
	"testing/iotest"
)

func TestReadAheadKeepsTheBytesAndTheError(t *testing.T) {
	want := make([]byte, 3*chunkSize+7)
	_, _ = rand.NewChaCha8([32]byte{}).Read(want) // never fails
	failure := errors.New("the disk failed")
	got, err := io.ReadAll(newReadAhead(iotest.DataErrReader(io.MultiReader(bytes.NewReader(want), iotest.ErrReader(failure)))))
	if !bytes.Equal(got, want) || !errors.Is(err, failure) {
		t.Errorf("got %d of %d bytes, and %v", len(got), len(want), err)
	}
}
