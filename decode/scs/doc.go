// Package scs interprets the SNA Character String, the data stream in which IBM i
// sends spooled files to a printer session.
//
// An [Interpreter] lays a job out as pages, and a [Transcript] gives its text in
// the order sent. Both take the job in pieces cut anywhere. All distances are in
// 1/1440 inch, from the top left corner of the page.
package scs
