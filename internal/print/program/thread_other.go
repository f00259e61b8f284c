//go:build !linux

package program

import "os/exec"

func prepareThread(*exec.Cmd) {}
