// Package decode turns the bytes of a TN5250 conversation into typed events.
//
// It covers Telnet (RFC 854), TERMINAL-TYPE (RFC 1091), NEW-ENVIRON (RFC 1572) and the 5250 records of RFC 1205, RFC
// 2877 and RFC 4777. Nothing here does I/O or reads a clock. The caller pushes bytes in as they arrive, and gets the
// same events however the stream was split into pieces.
//
// Most programs need only a [Decoder] and an [Observer]. [Attrs] turns an event into attributes for log/slog, and
// [Clone] copies an event for later use. The layers below the decoder, [Scanner], [ParseVars] and [ParseRecord], are
// exported with their encoders for programs that take part in a conversation.
package decode
