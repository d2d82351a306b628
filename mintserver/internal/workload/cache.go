package workload

import (
	"hash/maphash"
	"strings"
	"sync"
	"time"
)

const (
	acceptedRoom = 64 << 20
	// refusedRoom is apart, so that strangers cannot push out what was accepted.
	refusedRoom = 4 << 20
	// overhead is about what a finding takes besides its text.
	overhead = 1 << 10
)

// shelf holds findings by the text that was sent, within a number of bytes.
//
// It keeps that text, because a SHA-256 of it would cost more than the rest of a decision. Texts are
// compared only once their keyed hashes are equal, so the time that this takes gives nothing away.
type shelf struct {
	seed  maphash.Seed
	mu    sync.RWMutex
	room  int
	items map[uint64]item
}

type item struct {
	sent string
	*finding
}

func newShelf(room int) *shelf {
	return &shelf{seed: maphash.MakeSeed(), room: room, items: map[uint64]item{}}
}

func (s *shelf) get(sent string) *finding {
	key := maphash.String(s.seed, sent)
	s.mu.RLock()
	found := s.items[key]
	s.mu.RUnlock()
	if found.sent != sent {
		return nil
	}
	return found.finding
}

// put makes room at random, and drops what is of no more use among the few items that it meets.
func (s *shelf) put(sent string, f *finding, now time.Time) {
	const sample = 8
	key, need := maphash.String(s.seed, sent), len(sent)+overhead
	s.mu.Lock()
	defer s.mu.Unlock()
	s.drop(key)
	seen := 0
	for other, it := range s.items {
		if s.room < need || now.After(it.keepUntil) {
			s.drop(other)
		} else if seen++; seen == sample {
			break
		}
	}
	if s.room >= need {
		s.items[key], s.room = item{strings.Clone(sent), f}, s.room-need
	}
}

func (s *shelf) remove(sent string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.drop(maphash.String(s.seed, sent))
}

func (s *shelf) drop(key uint64) {
	if it, ok := s.items[key]; ok {
		s.room += len(it.sent) + overhead
		delete(s.items, key)
	}
}
