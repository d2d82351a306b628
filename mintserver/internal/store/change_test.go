package store

import (
	"crypto/rand"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

func TestChangesComeBackFromLoadAndFromTheFeed(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		_, start := load(t, s)
		apply(t, s, oneOfEach()...)
		loaded, end := load(t, s)
		if !reflect.DeepEqual(loaded, oneOfEach()) {
			t.Errorf("loaded %+v", loaded)
		}
		entries, err := s.Feed(t.Context(), start)
		check(t, err)
		if want := []Entry{{Position: end, Changes: oneOfEach()}}; !reflect.DeepEqual(entries, want) {
			t.Errorf("the feed holds %+v", entries)
		}
	})
}

func TestPuttingAgainUpdates(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		apply(t, s, oneOfEach()...)
		want := oneOfEach()
		want[0].Account.Disabled, want[0].Account.CertificateNames, want[0].Account.Description = false, nil, ""
		want[1].User.Disabled, want[1].User.Groups, want[1].User.DisplayName = true, nil, "Z"
		want[1].User.Email, want[1].User.KnownAs, want[1].User.Subject, want[1].User.OwnerID = "z@example.org", "zo", "008", "3"
		want[2].Group.Description = "Others"
		want[4].Role.Disabled, want[4].Role.Description = false, ""
		want[5].Trust.ID, want[5].Trust.Description, want[5].Trust.Audience = "4", "", "others"
		apply(t, s, want...)
		if loaded, _ := load(t, s); !reflect.DeepEqual(loaded, want) {
			t.Errorf("loaded %+v", loaded)
		}
	})
}

func TestRemovingAnOwnerTakesItsTokensOnly(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		changes := oneOfEach()
		apply(t, s, changes...)
		for _, owner := range []acl.Principal{"ci", "user:zoë", "zoë"} {
			addToken(t, s, newToken(owner))
		}
		for i := range changes {
			changes[i].Remove = true
		}
		apply(t, s, changes...)
		left, err := s.Tokens(t.Context(), "", Key{}, 10)
		check(t, err)
		if loaded, _ := load(t, s); len(loaded) != 0 || len(left) != 1 || left[0].Principal != "zoë" {
			t.Errorf("left: %+v and %+v", loaded, left)
		}
	})
}

func TestTheLongestGrantFitsItsIndex(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		noise := func(length int) (text string) {
			for len(text) < length {
				text += rand.Text()
			}
			return text[:length]
		}
		name := noise(acl.MaxPatternLength)
		for _, err := acl.Group(name); err != nil; _, err = acl.Group(name) {
			name = name[1:]
		}
		c := readGrant(acl.Principal("group:"+name), "remote/"+noise(acl.MaxPatternLength-len("remote/")))
		apply(t, s, c)
		if got, err := s.Grant(t.Context(), c.Grant.ID()); err != nil || got != *c.Grant {
			t.Errorf("got %v, %v", got, err)
		}
	})
}

func TestListsPageInByteOrder(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		principals := []acl.Principal{"a", "a-b", "ab", "user:Zed", "user:ann", "user:émile"}
		for _, p := range slices.Backward(principals) {
			for _, name := range []string{"a", "B"} {
				binding := &acl.Binding{Principal: p, Role: "role:reader", Scope: acl.BindingScope("remote/" + name)}
				apply(t, s, readGrant(p, "remote/"+name), model.Change{Binding: binding})
				row := newToken(p)
				row.ID = "remote/" + name + " " + string(p)
				addToken(t, s, row)
			}
		}
		for _, only := range []acl.Principal{"", "a", "user:émile", "nobody"} {
			var want []string
			for _, p := range principals {
				if only == "" || only == p {
					want = append(want, "remote/B "+string(p), "remote/a "+string(p))
				}
			}
			for list, got := range map[string][]string{
				"grants": pages(t, func(after Key) ([]acl.Grant, error) { return s.Grants(t.Context(), only, after, 3) }, GrantKey,
					func(g acl.Grant) string { return fmt.Sprint(g.Pattern, " ", g.Principal) }),
				"bindings": pages(t, func(after Key) ([]acl.Binding, error) { return s.Bindings(t.Context(), only, after, 3) }, BindingKey,
					func(b acl.Binding) string { return fmt.Sprint(b.Scope, " ", b.Principal) }),
				"tokens": pages(t, func(after Key) ([]Token, error) { return s.Tokens(t.Context(), only, after, 3) }, TokenKey,
					func(row Token) string { return row.ID }),
			} {
				if !slices.Equal(got, want) {
					t.Errorf("the %s of %q are %q", list, only, got)
				}
			}
		}
	})
}

func pages[T any](t *testing.T, fetch func(Key) ([]T, error), key func(T) Key, show func(T) string) (all []string) {
	t.Helper()
	for after := (Key{}); ; {
		rows, err := fetch(after)
		if check(t, err); len(rows) == 0 {
			return all
		}
		for _, row := range rows {
			all, after = append(all, show(row)), key(row)
		}
	}
}

func TestGrantsAreFoundByTheirRepository(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		tied := readGrant("ci", "remote/team/*")
		tied.Repository = "remote/team"
		apply(t, s, tied, readGrant("other", "remote/team/*"))
		if got, err := s.RepositoryGrants(t.Context(), "remote/team"); err != nil || !slices.Equal(got, []acl.Grant{*tied.Grant}) {
			t.Errorf("got %v, %v", got, err)
		}
	})
}

// A reader that follows while writers overlap would step over an entry if a later number could commit first.
func TestAFollowerMissesNothingOfConcurrentWriters(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		const writers, each = 4, 15
		_, at := load(t, s)
		var running sync.WaitGroup
		defer running.Wait()
		for range writers {
			running.Go(func() {
				for range each {
					row := newToken("ci")
					if err := errors.Join(
						s.Write(t.Context(), func(tx *Tx) error { return tx.apply(t.Context(), readGrant("ci", "remote/"+rand.Text())) }),
						s.addOne(t.Context(), row, record("token.mint")), s.BeginRevoke(t.Context(), row),
					); err != nil {
						t.Error(err)
					}
				}
			})
		}
		seen := 0
		eventually(t, "every change", func() bool {
			entries, err := s.Feed(t.Context(), at)
			check(t, err)
			for _, e := range entries {
				if e.Position.Seq != at.Seq+1 {
					t.Fatalf("entry %d follows %d", e.Position.Seq, at.Seq)
				}
				at, seen = e.Position, seen+len(e.Changes)+len(e.Forget)
			}
			return seen == 2*writers*each
		})
	})
}

func TestTheFeedSaysWhenItCannotBeFollowed(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		for name, spoil := range map[string]func(at Position){
			"another history": func(at Position) { execute(t, s, `UPDATE auth_feed SET stamp = 'other' WHERE seq = $1`, at.Seq) },
			"a newer release": func(at Position) {
				apply(t, s, readGrant("ci", "remote/a"))
				execute(t, s, `UPDATE auth_feed SET entry = '{"novelty":1}' WHERE seq > $1`, at.Seq)
			},
			"another history with a bulk change": func(at Position) {
				apply(t, s, bulkChange())
				execute(t, s, `UPDATE auth_feed SET stamp = 'other' WHERE seq = $1`, at.Seq)
			},
			"trimmed": func(Position) {
				execute(t, s, `UPDATE auth_head SET seq = seq + $1`, feedLength)
				apply(t, s, readGrant("ci", "remote/a"))
				check(t, s.Sweep.Feed(t.Context()))
			},
		} {
			_, at := load(t, s)
			spoil(at)
			if _, err := s.Feed(t.Context(), at); !errors.Is(err, ErrFeedBroken) {
				t.Errorf("%s: got %v", name, err)
			}
			_, at = load(t, s)
			if entries, err := s.Feed(t.Context(), at); err != nil || len(entries) != 0 {
				t.Errorf("%s: after a new load, got %v, %v", name, entries, err)
			}
		}
	})
}

func bulkChange() model.Change {
	return model.Change{Group: &model.Group{Principal: "group:big", Description: strings.Repeat("x", maxEntrySize)}}
}

func TestABulkChangeIsNotABrokenFeed(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		_, at := load(t, s)
		apply(t, s, bulkChange())
		if entries, err := s.Feed(t.Context(), at); err != nil || len(entries) != 1 || !entries[0].Bulk || entries[0].Changes != nil {
			t.Errorf("got %d entries, %v", len(entries), err)
		}
		_, at = load(t, s)
		apply(t, s, readGrant("ci", "remote/a"))
		if entries, err := s.Feed(t.Context(), at); err != nil || len(entries) != 1 {
			t.Errorf("after a new load, got %v, %v", entries, err)
		}
	})
}

func TestTheFeedComesInPages(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		_, at := load(t, s)
		execute(t, s, `INSERT INTO auth_feed SELECT i, 'x', '{}' FROM `+series, FeedPage+1)
		for _, want := range []int{FeedPage, 1} {
			entries, err := s.Feed(t.Context(), at)
			if err != nil || len(entries) != want {
				t.Fatalf("got %d entries and %v, want %d", len(entries), err, want)
			}
			at = entries[want-1].Position
		}
	})
}
