// Command install-plugin copies a plugin into a directory. It is the entry point of the plugin
// image, which has no shell and no cp, so that the image can serve as an init container.
package main

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

func main() {
	if len(os.Args) != 3 && len(os.Args) != 4 {
		fmt.Fprintln(os.Stderr, "usage: install-plugin PLUGIN DIRECTORY [NAME]")
		os.Exit(2)
	}
	name := os.Args[1]
	if len(os.Args) == 4 {
		name = os.Args[3] // so that two versions can lie side by side during an upgrade
	}
	target := filepath.Join(os.Args[2], filepath.Base(name))
	sum, err := install(os.Args[1], target)
	if err != nil {
		fmt.Fprintf(os.Stderr, "install-plugin: %v: mount a writable volume at %s\n", err, os.Args[2])
		os.Exit(1)
	}
	fmt.Printf("%x  %s\n", sum, target)
}

// install renames a finished copy into place: a host never starts half a file, and one that is
// running the old file keeps it. It returns the SHA-256, which registering the plugin takes.
func install(source, target string) ([]byte, error) {
	in, err := os.Open(source) //nolint:gosec // the operator's own argument
	if err != nil {
		return nil, err
	}
	defer in.Close()
	out, err := os.CreateTemp(filepath.Dir(target), ".install-")
	if err != nil {
		return nil, err
	}
	defer os.Remove(out.Name())
	sum := sha256.New()
	_, err = io.Copy(io.MultiWriter(out, sum), in)
	if err = errors.Join(err, out.Chmod(0o755), out.Close()); err != nil {
		return nil, err
	}
	return sum.Sum(nil), os.Rename(out.Name(), target) //nolint:gosec // as above
}
