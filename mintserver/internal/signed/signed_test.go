package signed_test

import (
	"context"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/signed"
)

var (
	now      = time.Date(2030, 1, 2, 3, 55, 0, 0, time.UTC)
	pass     = signed.Pass{Holder: []byte("the holder"), Expiry: now.Add(signed.Life)}
	download = signed.Request{Method: "GET", Path: "/a/b%2Fc.zip", Query: "x=1&x=2&y=a+b"}
)

func keys(database string) *signed.Keys {
	return signed.NewKeys(func(_ context.Context, hour int64) ([]byte, error) { return fmt.Append(nil, database, hour), nil })
}

func sign(t testing.TB, k *signed.Keys) string {
	signature, err := k.Sign(t.Context(), download, pass)
	if err != nil {
		t.Fatal(err)
	}
	return signature
}

func TestASignatureIsGoodForItsRequestUntilItExpires(t *testing.T) {
	signature := sign(t, keys("ours"))
	if raw, _ := base64.RawURLEncoding.DecodeString(signature); strings.Contains(string(raw), string(pass.Holder)) {
		t.Error("the holder can be read from the signature")
	}
	with := func(method, path, query string) signed.Request {
		return signed.Request{Method: method, Path: path, Query: query}
	}
	for name, c := range map[string]struct {
		request  signed.Request
		after    time.Duration
		database string
		want     error
	}{
		"on another replica":       {download, 0, "ours", nil},
		"in its last second":       {download, signed.Life - time.Second, "ours", nil},
		"on a clock that is slow":  {download, -30 * time.Second, "ours", nil},
		"as HEAD":                  {with("HEAD", download.Path, download.Query), 0, "ours", nil},
		"sorted and escaped anew":  {with("GET", download.Path, "y=a%20b&x=1&%78=2"), 0, "ours", nil},
		"at its expiry":            {download, signed.Life, "ours", signed.ErrExpired},
		"long before it was made":  {download, -time.Hour, "ours", signed.ErrForged},
		"at another installation":  {download, 0, "theirs", signed.ErrForged},
		"as PUT":                   {with("PUT", download.Path, download.Query), 0, "ours", signed.ErrForged},
		"in another spelling":      {with("GET", "/a/b/c.zip", download.Query), 0, "ours", signed.ErrForged},
		"with its values swapped":  {with("GET", download.Path, "x=2&x=1&y=a+b"), 0, "ours", signed.ErrForged},
		"with one more parameter":  {with("GET", download.Path, download.Query+"&z"), 0, "ours", signed.ErrForged},
		"with two parameters as 1": {with("GET", download.Path, "x=1%26x=2&y=a+b"), 0, "ours", signed.ErrForged},
	} {
		got, err := keys(c.database).Check(t.Context(), c.request, signature, now.Add(c.after))
		if !errors.Is(err, c.want) || err == nil && (string(got.Holder) != string(pass.Holder) || !got.Expiry.Equal(pass.Expiry)) {
			t.Errorf("%s: %+v, %v; want the error %v", name, got, err, c.want)
		}
	}
}

func TestAnOldKeyForgesNothing(t *testing.T) {
	stolen := signed.NewKeys(func(_ context.Context, hour int64) ([]byte, error) { return fmt.Append(nil, "ours", hour-1), nil })
	if _, err := keys("ours").Check(t.Context(), download, sign(t, stolen), now); !errors.Is(err, signed.ErrForged) {
		t.Errorf("the error is %v", err)
	}
}

func TestAStrangerHasKeysMadeOnlyForTheComingMinutes(t *testing.T) {
	asked := 0
	k := signed.NewKeys(func(context.Context, int64) ([]byte, error) { asked++; return []byte("secret"), nil })
	for minutes := -600; minutes < 600; minutes++ {
		expiry := binary.BigEndian.AppendUint64(nil, uint64(now.Add(time.Duration(minutes)*time.Minute).Unix()))
		if _, err := k.Check(t.Context(), download, base64.RawURLEncoding.EncodeToString(expiry), now); err == nil {
			t.Fatal("an expiry alone passed for a signature")
		}
	}
	if asked != 2 {
		t.Errorf("%d keys were asked for, want this hour's and the next", asked)
	}
}

func TestAKeyThatCannotBeHadIsNoRefusalAndIsAskedForAgain(t *testing.T) {
	down := errors.New("the database is down")
	failure := down
	k := signed.NewKeys(func(_ context.Context, hour int64) ([]byte, error) { return fmt.Append(nil, "ours", hour), failure })
	signature := sign(t, keys("ours"))
	if _, err := k.Check(t.Context(), download, signature, now); !errors.Is(err, down) {
		t.Errorf("the error is %v", err)
	}
	failure = nil
	if _, err := k.Check(t.Context(), download, signature, now); err != nil {
		t.Error(err)
	}
}

// FuzzCheck changes a signed request and its signature. Each process has a signature of its own, so
// the input says how to change it.
func FuzzCheck(f *testing.F) {
	k := keys("ours")
	good := sign(f, k)
	f.Add("GET", download.Path, download.Query, uint8(0), uint8(0), "")
	f.Add("GET", download.Path, download.Query, uint8(20), uint8(0), "\n")
	f.Add("GET", download.Path, download.Query, uint8(9), uint8(1), "_")
	f.Add("GET", download.Path, download.Query, uint8(0), uint8(255), "")
	f.Add("GET", download.Path, download.Query+"&"+signed.Parameter, uint8(0), uint8(0), "")
	f.Add("GE", "T"+download.Path, download.Query, uint8(0), uint8(0), "")
	f.Add("GET", download.Path, "x=1;x=2&y=%zz", uint8(255), uint8(0), "=")
	f.Fuzz(func(t *testing.T, method, path, query string, at, remove uint8, insert string) {
		from := min(int(at), len(good))
		sent := good[:from] + insert + good[min(from+int(remove), len(good)):]
		rest, signature, found := signed.Cut(signed.Join(query, sent))
		if _, _, again := signed.Cut(rest); !found || again {
			t.Fatalf("found is %v, and %q is left of the query", found, rest)
		}
		request := signed.Request{Method: method, Path: path, Query: rest}
		_, err := k.Check(t.Context(), request, signature, now)
		if err != nil {
			if _, refused := errors.AsType[signed.Refusal](err); !refused || request == download && signature == good {
				t.Fatalf("the error is %v", err)
			}
			return
		}
		values, _ := url.ParseQuery(rest)
		if signature != good || method != "GET" && method != "HEAD" || path != download.Path || values.Encode() != download.Query {
			t.Fatalf("%q opens %+v", signature, request)
		}
	})
}
