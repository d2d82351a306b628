package pgtest

import (
	"bytes"
	"encoding/binary"
	"io"
	"net"
	"net/url"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// Fault is what a [Proxy] does to its traffic.
type Fault int

// The faults.
const (
	// Healthy passes everything on.
	Healthy Fault = iota
	// Cut closes every connection, old or new.
	Cut
	// BlackHole holds traffic back without a word, and delivers it late once it is lifted.
	BlackHole
	// NoNotifications drops what NOTIFY sends, and nothing else.
	NoNotifications
)

// Proxy is a network path to a database that a test can break.
type Proxy struct {
	URL string // of the same database, through the proxy and without TLS

	target  string
	mu      sync.Mutex
	changed *sync.Cond
	fault   Fault
	conns   map[net.Conn]bool
	dropped int

	distance, roundTrips atomic.Int64
}

// NewProxy starts a proxy on loopback.
func NewProxy(t testing.TB, location string) *Proxy {
	t.Helper()
	u, err := url.Parse(location)
	must(t, err, "reading the database's URL")
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err, "starting a proxy")
	p := &Proxy{target: u.Host, conns: map[net.Conn]bool{}}
	if u.Port() == "" {
		p.target += ":5432"
	}
	p.changed = sync.NewCond(&p.mu)
	query := u.Query()
	query.Set("sslmode", "disable")
	u.Host, u.RawQuery = listener.Addr().String(), query.Encode()
	p.URL = u.String()
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go p.serve(conn)
		}
	}()
	t.Cleanup(func() {
		_ = listener.Close()
		p.Set(Cut)
	})
	return p
}

// Set changes the fault.
func (p *Proxy) Set(fault Fault) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.fault = fault
	if fault == Cut {
		for conn := range p.conns {
			_ = conn.Close()
		}
	}
	p.changed.Broadcast()
}

// Dropped returns how many notifications have been dropped.
func (p *Proxy) Dropped() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.dropped
}

// SetDistance makes each round trip take longer by d.
func (p *Proxy) SetDistance(d time.Duration) { p.distance.Store(int64(d)) }

// RoundTrips returns how often the database has finished an answer, on all connections together.
func (p *Proxy) RoundTrips() int { return int(p.roundTrips.Load()) }

func (p *Proxy) serve(client net.Conn) {
	p.track(client, true)
	defer p.track(client, false)
	defer client.Close()
	if p.await() == Cut {
		return
	}
	server, err := net.Dial("tcp", p.target)
	if err != nil {
		return
	}
	defer server.Close()
	go func() {
		defer server.Close()
		p.relay(server, client, func(chunk []byte, _ Fault) []byte { return chunk })
	}()
	p.relay(client, server, p.answerFilter())
}

func (p *Proxy) track(conn net.Conn, open bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.conns[conn] = true; !open {
		delete(p.conns, conn)
	}
}

// await waits out a black hole.
func (p *Proxy) await() Fault {
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.fault == BlackHole {
		p.changed.Wait()
	}
	return p.fault
}

func (p *Proxy) relay(to io.Writer, from io.Reader, filter func([]byte, Fault) []byte) {
	for chunk := make([]byte, 32<<10); ; {
		n, readErr := from.Read(chunk)
		fault := p.await() // a hang-up is held back too
		if fault == Cut {
			return
		}
		if _, err := to.Write(filter(chunk[:n], fault)); err != nil || readErr != nil {
			return
		}
	}
}

// answerFilter passes on a server's messages whole. Each is a type, and a length that counts itself.
func (p *Proxy) answerFilter() func([]byte, Fault) []byte {
	const notification, readyForQuery = 'A', 'Z'
	var pending bytes.Buffer
	return func(chunk []byte, fault Fault) (passed []byte) {
		pending.Write(chunk)
		for pending.Len() >= 5 {
			size := 1 + int(binary.BigEndian.Uint32(pending.Bytes()[1:]))
			if size > pending.Len() {
				break
			}
			message := pending.Next(size)
			if message[0] == readyForQuery {
				p.roundTrips.Add(1)
				time.Sleep(time.Duration(p.distance.Load()))
			}
			if message[0] != notification || fault != NoNotifications {
				passed = append(passed, message...)
				continue
			}
			p.mu.Lock()
			p.dropped++
			p.mu.Unlock()
		}
		return passed
	}
}
