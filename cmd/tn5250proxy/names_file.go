package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strconv"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/adminclient"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/lease/namefile"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
	"github.com/tn5250proxy/tn5250proxy/internal/text/wholefile"
)

func exportNames(c *cli.Context, client *adminclient.Client) error {
	path := c.String("export")
	data, err := client.ExportNames(c.Context, c.String("host"))
	if err != nil {
		return err
	}
	if hasHeader, _ := namefile.Recognise(data); !hasHeader {
		return errors.New("the answer is not a list of names; is that the proxy's admin address?")
	}
	write := func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}
	if path == "-" {
		return write(c.App.Writer)
	}
	count := bytes.Count(data, []byte("\n")) - 1 // no cell has a line break
	if err := checkReplaceable(path, count); err != nil {
		return err
	}
	if err := wholefile.Write(c.Context, path, write); err != nil {
		return err
	}
	return answer(c, api.Export{File: path, Exported: count}, fmt.Sprintf("Wrote %s to %s.\n", plural.Of(count, "name"), path))
}

// checkReplaceable returns an error if an export of count names must not replace the file at path. That
// protects a file that is not an earlier export, such as the lease file or the policy. It also protects a
// backup from a proxy that has lost all its names.
func checkReplaceable(path string, count int) error {
	switch info, err := os.Stat(path); {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s is a folder or a device; name a file, or - for standard output", path)
	}
	old, err := readNameFile(path)
	hasHeader, hasRows := namefile.Recognise(old)
	switch {
	case err != nil:
		return err
	case len(old) > 0 && !hasHeader:
		return fmt.Errorf("%s exists and is not an earlier export, so it was left as it is; name another file", path)
	case hasRows && count == 0:
		return fmt.Errorf("the proxy remembers no names, so %s, which has some, was left as it is", path)
	}
	return nil
}

// readNameFile returns the content of a file, or of standard input if path is "-".
func readNameFile(path string) (_ []byte, err error) {
	file := os.Stdin
	if path != "-" {
		if file, err = os.Open(path); err != nil {
			return nil, err
		}
		defer file.Close()
	}
	data, err := io.ReadAll(io.LimitReader(file, namefile.MaxSize+1))
	if len(data) > namefile.MaxSize {
		return nil, fmt.Errorf("%s has more than %d MiB, which is too much for a list of names", path, namefile.MaxSize>>20)
	}
	return data, err
}

func importNames(c *cli.Context, client *adminclient.Client) error {
	path := c.String("import")
	data, err := readNameFile(path)
	if err != nil {
		return err
	}
	result, err := client.ImportNames(c.Context, path, data, c.String("host"), c.Bool("replace"))
	if err != nil {
		return err
	}
	return answer(c, result, describeImport(result))
}

func describeImport(result api.Import) (text string) {
	var rows [][]string
	list := func(outcome string, all []api.ImportRow) {
		for _, r := range all {
			rows = append(rows, []string{strconv.Itoa(r.Line), r.Name, r.Host, r.Owner, outcome + ": " + r.Reason})
		}
	}
	list("replaced", result.Replaced)
	list("skipped", result.Skipped)
	if len(rows) > 0 {
		text = columns([]string{"LINE", "NAME", "HOST", "OWNER", "RESULT"}, rows, "")
	}
	if undated := result.Undated; len(undated) > 0 {
		text += fmt.Sprintf("last_used is not a time such as 2026-12-24T09:00:00Z in %s, from line %d on. Those names count as used just now.\n",
			plural.Of(len(undated), "row"), undated[0])
	}
	text += "Added " + plural.Of(result.Added, "name")
	if len(result.Replaced) > 0 {
		text += ", replaced the owner of " + strconv.Itoa(len(result.Replaced))
	}
	return text + fmt.Sprintf(", kept %d that had the same owner already, and skipped %d.\n", result.Kept, len(result.Skipped))
}
