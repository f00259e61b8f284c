package eventlog

import (
	"strings"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

func (w *Writer) screen(s *screen.Screen) {
	rows := make([]string, len(s.Rows))
	for i, row := range s.Rows {
		rows[i] = strings.TrimRight(row, " ")
	}
	w.add(zap.Int("columns", s.Columns), zap.Strings("rows", rows),
		zap.Ints("cursor", []int{s.Cursor.Row, s.Cursor.Column}), zap.Array("fields", screenFields(s.Fields)))
	w.text("message", s.Message)
	w.flag("partial", s.Partial)
}

func (w *Writer) input(in *screen.Input) {
	w.add(zap.String("key", in.Key), zap.Array("fields", typedFields(in.Fields)))
	if in.Cursor != (screen.Position{}) {
		w.add(zap.Ints("cursor", []int{in.Cursor.Row, in.Cursor.Column}))
	}
	if in.Answered {
		w.add(zap.Duration("response", in.Response.Round(time.Microsecond)))
	}
}

type screenFields []screen.Field

func (list screenFields) MarshalLogArray(enc zapcore.ArrayEncoder) error {
	for _, f := range list {
		if err := enc.AppendObject(zap.DictObject(zap.Int("row", f.Row), zap.Int("column", f.Column),
			zap.Int("length", f.Length), zap.Bool("protected", f.Protected), zap.Bool("hidden", f.Hidden))); err != nil {
			return err
		}
	}
	return nil
}

type typedFields []screen.Typed

func (list typedFields) MarshalLogArray(enc zapcore.ArrayEncoder) error {
	for _, f := range list {
		if err := enc.AppendObject(zap.DictObject(zap.Int("row", f.Row), zap.Int("column", f.Column),
			zap.String("text", f.Text), zap.Bool("masked", f.Masked))); err != nil {
			return err
		}
	}
	return nil
}
