package workload

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4"
	"golang.org/x/time/rate"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/trust"
)

const (
	// keysLife is how long a key that the issuer has withdrawn still counts.
	keysLife = 5 * time.Minute
	// keysOutage takes its place while the issuer cannot be reached.
	keysOutage = time.Hour
	// failureLife is how long a failed fetch counts as news of an outage.
	failureLife = time.Minute

	// A source is asked fetchBurst times at once, and then once in each fetchGap.
	fetchGap   = 10 * time.Second
	fetchBurst = 3
)

// unreachable says that a source's keys cannot be had, so that nothing is known of a signature.
type unreachable struct{ cause error }

func (u unreachable) Error() string { return "the issuer's keys cannot be fetched: " + u.cause.Error() }

func isUnreachable(err error) bool {
	_, down := errors.AsType[unreachable](err)
	return down
}

var (
	errSlow      = errors.New("no answer yet")
	errSignature = errors.New("the signature is not by any of the issuer's keys")
)

// keyring holds the keys of each source apart, so that one trust's keys never vouch for another's.
type keyring struct {
	bearerFiles map[Origin]string
	now         func() time.Time
	log         *slog.Logger
	// version rises whenever any source's keys change.
	version atomic.Uint64

	background context.Context // ends at close
	stop       context.CancelFunc
	fetches    sync.WaitGroup

	mu   sync.Mutex // guards sets and all in them; never held during a fetch
	sets map[trust.Source]*keySet
}

type keySet struct {
	keys     []jose.JSONWebKey
	digest   [sha256.Size]byte // of the document that they came in
	fetched  time.Time
	tried    time.Time
	failure  error // of that attempt
	used     time.Time
	limiter  *rate.Limiter
	fetching chan struct{} // closed when the fetch under way ends; nil without one
}

func newKeyring(bearerFiles map[Origin]string, now func() time.Time, log *slog.Logger) *keyring {
	k := &keyring{bearerFiles: bearerFiles, now: now, log: log, sets: map[trust.Source]*keySet{}}
	k.background, k.stop = context.WithCancel(context.Background())
	return k
}

func (k *keyring) close() {
	k.mu.Lock()
	k.stop()
	k.mu.Unlock()
	k.fetches.Wait()
}

// held is what is known of one source at one moment.
type held struct {
	keys     []jose.JSONWebKey // none once they are too old
	until    time.Time         // when to look again
	failure  error
	fetching <-chan struct{}
}

// urge says when a look starts a fetch, as far as the limiter allows.
type urge uint8

const (
	never urge = iota
	ifOld
	always
)

// look returns a source's keys at once.
func (k *keyring) look(source trust.Source, fetch urge) held {
	now := k.now()
	k.mu.Lock()
	defer k.mu.Unlock()
	set := k.setOf(source, now)
	if source.Keys != "" {
		return held{keys: set.keys, until: now.Add(keysOutage), failure: set.failure}
	}
	if now.Sub(set.tried) > failureLife {
		set.failure = nil
	}
	h := held{keys: set.keys, until: set.fetched.Add(keysLife), failure: set.failure}
	old := !now.Before(h.until)
	if (fetch == always || fetch == ifOld && old) && set.fetching == nil && k.background.Err() == nil && set.limiter.AllowN(now, 1) {
		set.fetching = make(chan struct{})
		k.fetches.Go(func() { k.refresh(source, set) })
	}
	if h.fetching = set.fetching; old {
		if h.until = now.Add(fetchGap); set.failure == nil || now.Sub(set.fetched) >= keysOutage {
			h.keys = nil
		}
	}
	return h
}

func (k *keyring) setOf(source trust.Source, now time.Time) *keySet {
	set := k.sets[source]
	if set == nil {
		// Which is how the sources of deleted trusts go.
		maps.DeleteFunc(k.sets, func(_ trust.Source, s *keySet) bool { return now.Sub(s.used) > keysOutage })
		set = &keySet{limiter: rate.NewLimiter(rate.Every(fetchGap), fetchBurst)}
		if source.Keys != "" {
			set.keys, set.failure = parseKeys([]byte(source.Keys))
		}
		k.sets[source] = set
	}
	set.used = now
	return set
}

func (k *keyring) refresh(source trust.Source, set *keySet) {
	ctx, cancel := context.WithTimeout(k.background, fetchTimeout)
	defer cancel()
	var keys []jose.JSONWebKey
	document, err := fetch(ctx, source, k.bearerFiles)
	if err == nil {
		keys, err = parseKeys(document)
	}
	if err != nil {
		err = fmt.Errorf("%.400s", token.Redact(err.Error()))
		if k.background.Err() == nil {
			k.log.Warn("cannot fetch an issuer's keys", "issuer", source.Issuer, "error", err)
		}
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if err == nil {
		digest := sha256.Sum256(document)
		if digest != set.digest || set.failure != nil {
			k.version.Add(1)
		}
		set.keys, set.digest, set.fetched = keys, digest, k.now()
	}
	close(set.fetching)
	set.tried, set.failure, set.fetching = k.now(), err, nil
}

// signatures is what each source makes of one signature.
type signatures struct {
	failures  map[trust.Source]error // nil for a source that vouches for it
	vouched   bool                   // by any
	byFetched bool                   // by one whose keys are not in its trust
	until     time.Time
	version   uint64
}

// revise takes in a second look at some of the sources. The version stays, as the others' is no newer.
func (s *signatures) revise(sources []trust.Source, again signatures) {
	for _, source := range sources {
		s.failures[source] = again.failures[source]
	}
	s.byFetched, s.until = s.byFetched || again.byFetched, earlier(s.until, again.until)
}

// verify tries a signature with each source. Several may share an issuer, as clusters do, so a source
// that is known to be down is waited for only while no other vouches.
func (k *keyring) verify(ctx context.Context, signed *jose.JSONWebSignature, sources []trust.Source) signatures {
	var due []<-chan struct{}
	var others []trust.Source
	for _, source := range sources {
		if h := k.look(source, ifOld); h.keys == nil && h.failure == nil && h.fetching != nil {
			due = append(due, h.fetching)
		} else {
			others = append(others, source)
		}
	}
	wait(ctx, due)
	result := k.try(signed, sources)
	if result.vouched || len(others) == 0 {
		return result
	}
	// The key may be new.
	var working, failing []<-chan struct{}
	for _, source := range others {
		switch h := k.look(source, always); {
		case h.fetching == nil:
		case h.failure == nil:
			working = append(working, h.fetching)
		default:
			failing = append(failing, h.fetching)
		}
	}
	for _, fetches := range [][]<-chan struct{}{working, failing} {
		wait(ctx, fetches)
		if result = k.try(signed, sources); result.vouched {
			break
		}
	}
	return result
}

func wait(ctx context.Context, fetches []<-chan struct{}) {
	for _, done := range fetches {
		select {
		case <-done:
		case <-ctx.Done():
		}
	}
}

// try uses the keys that are there.
func (k *keyring) try(signed *jose.JSONWebSignature, sources []trust.Source) signatures {
	result := signatures{failures: map[trust.Source]error{}, until: k.now().Add(keysOutage), version: k.version.Load()}
	for _, source := range sources {
		h := k.look(source, never)
		result.until = earlier(result.until, h.until)
		switch {
		case signedBy(signed, h.keys):
			result.vouched, result.byFetched = true, result.byFetched || source.Keys == ""
		case h.failure != nil:
			result.failures[source] = unreachable{h.failure}
		case h.fetching != nil:
			result.failures[source] = unreachable{errSlow}
		default:
			result.failures[source] = errSignature
		}
	}
	return result
}

// signedBy takes no notice of a key, or a link to one, that the token brings itself.
func signedBy(signed *jose.JSONWebSignature, keys []jose.JSONWebKey) bool {
	header := signed.Signatures[0].Protected
	for _, key := range keys {
		if header.KeyID != "" && key.KeyID != "" && key.KeyID != header.KeyID || key.Algorithm != "" && key.Algorithm != header.Algorithm {
			continue
		}
		if _, err := signed.Verify(key.Key); err == nil {
			return true
		}
	}
	return false
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}
