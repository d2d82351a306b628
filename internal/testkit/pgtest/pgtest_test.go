package pgtest

import (
	"bufio"
	"fmt"
	"net"
	"net/url"
	"os"
	"os/exec"
	"testing"
	"time"
)

func TestEachDatabaseIsEmpty(t *testing.T) {
	Exec(t, URL(t), "CREATE TABLE first (n int)")
	if Value[bool](t, NewProxy(t, URL(t)).URL, "SELECT to_regclass('first') IS NOT NULL") {
		t.Error("a table of one database shows in another")
	}
}

func TestNothingOutlivesAKilledTestBinary(t *testing.T) {
	const asChild = "PGTEST_CHILD"
	if os.Getenv(asChild) != "" {
		s := Start(t)
		fmt.Println(s.url, s.dir)
		time.Sleep(patience)
	}
	if _, err := programDir(); err != nil {
		t.Skip(err)
	}
	child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), asChild+"=1")
	output, err := child.StdoutPipe()
	must(t, err, "making a pipe")
	must(t, child.Start(), "starting a second test binary")
	var location, dir string
	_, err = fmt.Fscanln(bufio.NewReader(output), &location, &dir)
	must(t, err, "reading where its server is")
	Exec(t, location, "SELECT 1")
	must(t, child.Process.Kill(), "killing it")
	_ = child.Wait()

	for deadline := time.Now().Add(patience); ; time.Sleep(20 * time.Millisecond) {
		if _, err := os.Stat(dir); os.IsNotExist(err) {
			break
		} else if time.Now().After(deadline) {
			t.Fatalf("%s is still there", dir)
		}
	}
	u, err := url.Parse(location)
	must(t, err, "reading its URL")
	if conn, err := net.Dial("tcp", u.Host); err == nil {
		_ = conn.Close()
		t.Error("the server still listens")
	}
}
