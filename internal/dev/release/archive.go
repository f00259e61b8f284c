package main

import (
	"archive/tar"
	"archive/zip"
	"compress/gzip"
	"errors"
	"io"
	"io/fs"
	"time"
)

// tarball writes files, inside a folder, with modes and owners that do not depend
// on who built them.
func tarball(w io.Writer, files fs.FS, folder string) error {
	compressed := gzip.NewWriter(w)
	archive := tar.NewWriter(compressed)
	err := copyFiles(files, func(name string, size int) (io.Writer, error) {
		header := &tar.Header{Name: folder + "/" + name, Size: int64(size), Mode: 0o644, ModTime: time.Now().Truncate(time.Second)}
		if name == product {
			header.Mode = 0o755
		}
		return archive, archive.WriteHeader(header)
	})
	return errors.Join(err, archive.Close(), compressed.Close())
}

func zipFile(w io.Writer, files fs.FS, folder string) error {
	archive := zip.NewWriter(w)
	err := copyFiles(files, func(name string, _ int) (io.Writer, error) {
		return archive.CreateHeader(&zip.FileHeader{Name: folder + "/" + name, Method: zip.Deflate, Modified: time.Now()})
	})
	return errors.Join(err, archive.Close())
}

// copyFiles writes each file to the writer that create gives for it.
func copyFiles(files fs.FS, create func(name string, size int) (io.Writer, error)) error {
	return fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := fs.ReadFile(files, name)
		if err != nil {
			return err
		}
		w, err := create(name, len(data))
		if err == nil {
			_, err = w.Write(data)
		}
		return err
	})
}
