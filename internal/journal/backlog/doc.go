// Package backlog holds what the data path has copied and another goroutine has yet
// to write. [Keep] copies an event, and a [Queue] takes it to that goroutine. A
// [Batch] is for the writers that need the bytes of a stream and not its events.
package backlog
