package provider

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

const (
	horse = "correct hörse"
	// Of horse, by htpasswd -B -C 4 and by htpasswd -2 -r 1000.
	horseBcrypt = "$2y$04$HCshd1Hes1i4WsHrZ91cf.CsFbhKurdGKU4h9LHJSq6nwNZa8g8Hm"
	horseSHA    = "$5$rounds=1000$qeXOaK/5f2jMs1YJ$7olrYzwk/GZ.W5KqHgctvoSfHStS87oGtugICmPiqO7"
	// Of 80 x by htpasswd -B, and of 255 x by htpasswd -5.
	longBcrypt = "$2y$05$uLwOcvycwD3noKjgoNRZyOFs0.GwbpC6eTxhbJ9BXbD03nCVegLie"
	longSHA    = "$6$bi4cHPCDfkuQjiu1$RXobjMmexIg8yWn92heTN/Ae62hgr33RMpsxlauUM4YIPJHRfdTB2SYovWSEjymwfY5p1KHEG/ClaNMS37E7N0"

	annAndBob = "ann:" + horseBcrypt + "\nbob:" + horseSHA + "\n"
)

// strongHashes are what each command wrote for horse.
var strongHashes = map[string]string{
	"htpasswd -B":                     "$2y$05$sBa.S867sfh.9cUphXBceeRdBe/JTD.RmsIfXfLbCZHTh9tiuG/mO",
	"htpasswd -2":                     "$5$MrK4nFubG/6mardP$LHmdehOv43dZ.2.D4/.lX2wvbd2rZT997o9C5OabQ03",
	"htpasswd -5 -r 1234":             "$6$rounds=1234$aaYY.JkmtlpzCYeq$92NHcZu/J.HO9OhlTOJq62VGp1VGHPpfOVnvhrwL7p0VdVOOpHocdzjXqnkItaBkzIGyvxyRa4Y5vABFcF3sG/",
	"openssl passwd -5":               "$5$JhtHm8XdAdcNAvqW$OsksDIMCkDPXOqc554audDk1eiAkWkgm.4EiX.Uye52",
	"openssl passwd -6 -salt a_b+c":   "$6$a_b+c$gTU2D/AWnkT.oN5MtsI4ez48/I3RJmxBlwcKo7e0vM58S1wwmiZsxqehQIWmMKeQ8zQSz9vCHS.9JspMRknnF.",
	"mkpasswd -m bcrypt":              "$2b$05$pHWtM04o4X9SpyXQ3Nw3necZ0xfp9VF.THXnGGWP4n/zsfLMca1w6",
	"mkpasswd -m bcrypt-a":            "$2a$05$roExP7.z0qfG8S1zfYB/le.HLY3Rkj6pbgfE3Yxkv6F2w/6S1ojx.",
	"mkpasswd -m sha512crypt -R 2000": "$6$rounds=2000$qIzOSs7aQ2o5/qvv$WO45zRQl7R1Y9tXHiTZue9wHf/i6FFA9GZaeIBHqCcZY.n8czWQCejql5.pfKbAtHeWFeM2TkpzsMKoPXD3Lf.",
}

// unusableHashes are whole hashes that log nobody in, with a word of the reason.
var unusableHashes = map[string]string{
	"$apr1$cE5eRiQD$0HwjwfiCW4/yWyJKi3/FI.": "MD5",
	"$1$CQHV7CgS$ayPHgymx7bCGCYtwLliZT0":    "MD5",
	"{SHA}rJD/5olTxW7AqKHZorModWn6ltY=":     "SHA-1",
	"eAfk1jqueOghs":                         "DES",
	horse:                                   "plain text",
	"$3$$185440f9b5121ccee0f504ee2cde88a9":  "neither bcrypt",
	"$y$j9T$BQyHP7Qp2XsVha284owWj0$1Jc7MPT36Jy4zoWf7LSoOdaGwVf3bbjrhD824Fadft/": "neither bcrypt",
	strings.Replace(horseBcrypt, "$2y$", "$2x$", 1):                             "neither bcrypt",
	strings.Replace(horseBcrypt, "$04$", "$15$", 1):                             "limit of 14",
	strings.Replace(horseSHA, "=1000$", "=1000001$", 1):                         "limit of 1000000",
}

// passwordFile is an open file with a clock that the test moves.
type passwordFile struct {
	*Htpasswd
	t      *testing.T
	clock  time.Time
	logged bytes.Buffer
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func saved(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "htpasswd")
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func openFile(t *testing.T, path string) *passwordFile {
	t.Helper()
	f := &passwordFile{t: t, clock: time.Now()}
	var err error
	f.Htpasswd, err = OpenHtpasswd(path, slog.New(slog.NewTextHandler(&f.logged, nil)), func() time.Time { return f.clock })
	check(t, err)
	return f
}

func (f *passwordFile) write(text string) {
	check(f.t, os.WriteFile(f.path, []byte(text), 0o600))
	f.Refresh()
}

func (f *passwordFile) pass(d time.Duration) {
	f.clock = f.clock.Add(d)
	f.Refresh()
}

func (f *passwordFile) want(user, password string, want error) {
	f.t.Helper()
	if person, err := f.Verify(f.t.Context(), user, password); !errors.Is(err, want) || err == nil && person.ID != user {
		f.t.Errorf("%s with %.20q: got %+v, %v; want %v", user, password, person, err, want)
	}
}

func (f *passwordFile) wantRecheck(user string, want error) {
	f.t.Helper()
	if _, err := f.Recheck(f.t.Context(), Person{ID: user}); !errors.Is(err, want) {
		f.t.Errorf("checking %s again: got %v, want %v", user, err, want)
	}
}

func TestWhatTheToolsWriteIsAccepted(t *testing.T) {
	for command, hash := range strongHashes {
		t.Run(command, func(t *testing.T) {
			f := openFile(t, saved(t, "ann:"+hash))
			f.want("ann", horse, nil)
			for _, wrong := range []string{"", "correct horse", horse + " ", horse + "\x00" + horse, hash} {
				f.want("ann", wrong, ErrWrongPassword)
			}
			f.want("Ann", horse, ErrWrongPassword)
		})
	}
}

func TestLongPasswords(t *testing.T) {
	f := openFile(t, saved(t, "ann:"+longBcrypt+"\nbob:"+longSHA))
	f.want("ann", strings.Repeat("x", 80), nil)
	f.want("ann", strings.Repeat("x", 71), ErrWrongPassword)
	f.want("ann", strings.Repeat("x", maxHashedPassword+1), ErrWrongPassword)
	f.want("bob", strings.Repeat("x", 255), nil)
}

func TestAnUnusableHashIsNamedByItsLine(t *testing.T) {
	for hash, reason := range unusableHashes {
		f := openFile(t, saved(t, annAndBob))
		f.write("# the team\nann:" + horseBcrypt + "\nbob:" + hash + "\n")
		f.pass(goneTime)
		f.want("ann", horse, nil)
		f.want("bob", horse, ErrWrongPassword)
		f.wantRecheck("bob", nil)
		_, err := OpenHtpasswd(saved(t, "\n\nbob:"+hash), f.log, time.Now)
		for _, said := range []string{f.logged.String(), fmt.Sprint(err)} {
			if strings.Count(said, "line 3 ") != 1 || !strings.Contains(said, reason) || strings.Contains(said, hash[len(hash)-6:]) {
				t.Errorf("%s: %s", hash, said)
			}
		}
	}
}

func TestAUserOnTwoLinesHasNeitherPassword(t *testing.T) {
	f := openFile(t, saved(t, annAndBob+"ann:"+longBcrypt))
	f.want("ann", horse, ErrWrongPassword)
	f.want("ann", strings.Repeat("x", 80), ErrWrongPassword)
	f.want("bob", horse, nil)
	if !strings.Contains(f.logged.String(), "line 3 has the same user as line 1") {
		t.Error(f.logged.String())
	}
}

func TestPasswordFilesAsPeopleSaveThem(t *testing.T) {
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(annAndBob)
	check(t, err)
	for name, text := range map[string]string{
		"CRLF": strings.ReplaceAll(annAndBob, "\n", "\r\n"), "UTF-16": wide, "no last line end": strings.TrimSpace(annAndBob),
		"two files with marks, joined": "\ufeff" + strings.Replace(annAndBob, "\n", "\n\ufeff", 1),
		"comments and spaces":          "# team\n\n  " + strings.NewReplacer("\n", " \t\n\n", ":", " : ").Replace(annAndBob),
		"a third field":                strings.ReplaceAll(annAndBob, "\n", ":since May\n"),
	} {
		t.Run(name, func(t *testing.T) {
			f := openFile(t, saved(t, text))
			f.want("ann", horse, nil)
			f.want("bob", horse, nil)
		})
	}
}

var brokenFiles = map[string]string{
	"ann:" + horseBcrypt + "\nhunter2\n": "line 2 is not NAME:HASH",
	"ann:" + horseBcrypt[:40]:            "line 1 has a hash that is cut short",
	":" + horseBcrypt:                    "line 1: a user's id",
	"ann:" + horseBcrypt + "\n\xff\xfe:": "line 2 is neither UTF-8",
}

func TestABrokenFileIsRefusedAtTheStartAndLaterChangesNothing(t *testing.T) {
	for text, reason := range brokenFiles {
		f := openFile(t, saved(t, annAndBob))
		f.write(text)
		f.pass(time.Hour)
		f.want("bob", horse, nil)
		f.wantRecheck("bob", ErrUnavailable)
		_, err := OpenHtpasswd(f.path, f.log, time.Now)
		for _, said := range []string{f.logged.String(), fmt.Sprint(err)} {
			if strings.Count(said, reason) != 1 || strings.Contains(said, "hunter2") || strings.Contains(said, "$2y") {
				t.Errorf("%q: %s", text, said)
			}
		}
	}
	for path, reason := range map[string]string{
		saved(t, ""): "lists no user", saved(t, "# nobody\n"): "lists no user",
		t.TempDir(): "not a regular file", filepath.Join(t.TempDir(), "none"): "none", saved(t, annAndBob+strings.Repeat("#", maxHtpasswdSize)): "limit of 1 MiB",
	} {
		if _, err := OpenHtpasswd(path, slog.Default(), time.Now); !strings.Contains(fmt.Sprint(err), reason) {
			t.Errorf("got %v, want %q", err, reason)
		}
	}
}

func TestAFileThatIsBeingWrittenRemovesNobody(t *testing.T) {
	f := openFile(t, saved(t, annAndBob))
	f.pass(time.Hour)
	check(t, os.Remove(f.path))
	f.pass(time.Hour)
	f.wantRecheck("bob", ErrUnavailable)
	for length := range len(annAndBob) {
		f.write(annAndBob[:length])
		f.pass(settleTime - time.Millisecond)
		_, err := f.Recheck(t.Context(), Person{ID: "bob"})
		if stamp, _ := f.Stamp("bob"); stamp != horseSHA || errors.Is(err, ErrGone) {
			t.Fatalf("after %d bytes: %q, %v", length, stamp, err)
		}
	}
}

func TestARemovedUserLosesThePasswordAndThenIsGone(t *testing.T) {
	for _, line := range []string{"", "#bob:" + horseSHA, "bob:!" + horseSHA, "bob:*", "bob:!{SHA}rJD/5olTxW7AqKHZorModWn6ltY="} {
		f := openFile(t, saved(t, annAndBob))
		f.write("ann:" + horseBcrypt + "\n" + line)
		f.pass(settleTime)
		f.want("bob", horse, ErrWrongPassword)
		f.wantRecheck("bob", ErrUnavailable)
		f.pass(goneTime)
		f.wantRecheck("bob", ErrGone)
		f.wantRecheck("ann", nil)
	}
}

func TestTheLastUserCanLeaveToo(t *testing.T) {
	for _, text := range []string{"", "#ann:" + horseBcrypt, "ann:!" + horseBcrypt} {
		f := openFile(t, saved(t, "ann:"+horseBcrypt))
		f.write(text)
		f.pass(goneTime)
		f.want("ann", horse, ErrWrongPassword)
		f.wantRecheck("ann", ErrGone)
		if strings.Count(f.logged.String(), "lists no user") != 1 {
			t.Errorf("%q: %s", text, &f.logged)
		}
	}
}

func TestALinkThatKubernetesSwapsIsFollowed(t *testing.T) {
	dir, before, after := t.TempDir(), saved(t, "ann:"+horseBcrypt), saved(t, "ann:"+longBcrypt)
	for _, path := range []string{before, after} { // only the content differs
		check(t, os.Chtimes(path, time.Unix(1, 0), time.Unix(1, 0)))
	}
	check(t, os.Symlink(filepath.Dir(before), filepath.Join(dir, "..data")))
	check(t, os.Symlink("..data/htpasswd", filepath.Join(dir, "htpasswd")))
	f := openFile(t, filepath.Join(dir, "htpasswd"))
	check(t, os.Symlink(filepath.Dir(after), filepath.Join(dir, "..data_tmp")))
	check(t, os.Rename(filepath.Join(dir, "..data_tmp"), filepath.Join(dir, "..data")))
	f.Refresh()
	f.want("ann", horse, ErrWrongPassword)
	f.want("ann", strings.Repeat("x", 80), nil)
}

func TestEveryNameCostsOneHashOfTheFile(t *testing.T) {
	f := openFile(t, saved(t, annAndBob+"weak:plain"))
	var spent []string
	lines := *f.lines.Load()
	for _, user := range []string{"ann", "bob"} {
		lines[user] = passwordLine{hash: lines[user].hash, matches: func(string) bool {
			spent = append(spent, user)
			return true
		}}
	}
	picked := map[string]int{}
	for i := range 100 {
		name := fmt.Sprint("nobody", i)
		if spent = nil; i == 0 {
			name = "weak"
		}
		f.want(name, horse, ErrWrongPassword)
		if f.want(name, "another", ErrWrongPassword); len(spent) != 2 || spent[0] != spent[1] {
			t.Fatalf("two tries of %s cost the hashes of %q", name, spent)
		}
		picked[spent[0]]++
	}
	if picked["ann"] < 30 || picked["bob"] < 30 {
		t.Errorf("unknown names cost %v", picked)
	}
}

func TestNoRoomToHashIsNotAWrongPassword(t *testing.T) {
	f := openFile(t, saved(t, annAndBob))
	for range cap(f.hashing) {
		f.hashing <- struct{}{}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := f.Verify(ctx, "ann", horse); !errors.Is(err, ErrUnavailable) {
		t.Error(err)
	}
}

func FuzzHtpasswd(f *testing.F) {
	for _, hash := range strongHashes {
		f.Add("ann:" + hash + ":comment\n#\nbob:!")
	}
	for hash := range unusableHashes {
		f.Add(annAndBob + "ann:" + hash)
	}
	for text := range brokenFiles {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		lines, unusable, err := parseHtpasswd(text)
		if said := fmt.Sprint(unusable, err); strings.ContainsAny(said, "${#") {
			t.Fatalf("the file is quoted: %s", said)
		}
		if (err == nil) != (len(lines)+len(unusable) > 0) {
			t.Fatalf("%d users and the error %v", len(lines), err)
		}
		for user, line := range lines {
			if !strings.Contains(strings.Split(text, "\n")[line.number-1], user) {
				t.Fatalf("%q is not on line %d", user, line.number)
			}
			quick := strings.Contains(line.hash, "$04$") || len(line.hash) < 110 && line.hash != "" && !strings.HasPrefix(line.hash, "$2") && !strings.Contains(line.hash, "rounds")
			if line.matches == nil && len(unusable) == 0 || line.matches != nil && quick && line.matches(line.hash) {
				t.Fatalf("line %d is unusable without a word, or its hash is its password", line.number)
			}
		}
	})
}
