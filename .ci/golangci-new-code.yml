# These linters came after a0c238a, so they look only at the lines written since.
version: "2"

run:
  relative-path-mode: gomod

linters:
  default: none
  enable:
    - exhaustive
    - gocognit
    - gosec
  settings:
    exhaustive:
      default-signifies-exhaustive: true
    gocognit:
      min-complexity: 30
    gosec:
      excludes:
        - G104 # an unchecked error: errcheck in .golangci.yml reports these, for all code
        - G115 # a narrowing conversion: the protocols' fields are bytes and 16-bit lengths
        - G304 # a file named by a variable: every path comes from the administrator's policy or command line
  exclusions:
    rules:
      # A test's files, programs and random numbers are its own, and none of this is in the binary.
      - linters: [gosec]
        path: '_test\.go$|^internal/dev/'

issues:
  new-from-rev: a0c238a
  max-issues-per-linter: 0
  max-same-issues: 0
