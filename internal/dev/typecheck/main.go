// Typecheck reports whether the module and its tests would compile for other systems.
// It takes seconds where a cross build takes minutes, because it generates no code.
//
//	go run ./internal/dev/typecheck windows/amd64 darwin/arm64
package main

import (
	"fmt"
	"os"
	"strings"

	"golang.org/x/tools/go/packages"
)

func main() {
	for _, target := range os.Args[1:] {
		if err := check(target); err != nil {
			fmt.Fprintf(os.Stderr, "typecheck %s: %v\n", target, err)
			os.Exit(1)
		}
	}
}

func check(target string) error {
	system, arch, _ := strings.Cut(target, "/")
	loaded, err := packages.Load(&packages.Config{
		Mode:  packages.LoadAllSyntax,
		Env:   append(os.Environ(), "GOOS="+system, "GOARCH="+arch, "CGO_ENABLED=0"),
		Tests: true,
	}, "./...")
	if err != nil {
		return err
	}
	if n := packages.PrintErrors(loaded); n > 0 || len(loaded) == 0 {
		return fmt.Errorf("%d errors in %d packages", n, len(loaded))
	}
	return nil
}
